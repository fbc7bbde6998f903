#include "tests/support/fixtures.h"

#include <cctype>
#include <cstdlib>
#include <fstream>
#include <sstream>

namespace fieldtap::test {

ByteVector hex(std::string_view text) {
  ByteVector bytes;
  std::string digits;
  for (const char c : text) {
    if (std::isxdigit(static_cast<unsigned char>(c)) != 0) digits += c;
    if (digits.size() < 2) continue;
    bytes.push_back(static_cast<std::uint8_t>(std::stoi(digits, nullptr, 16)));
    digits.clear();
  }
  return bytes;
}

std::string read_file(const std::filesystem::path& path) {
  const std::ifstream in(path, std::ios::binary);
  if (!in) throw std::runtime_error("cannot read " + path.string());
  std::ostringstream content;
  content << in.rdbuf();
  return content.str();
}

std::filesystem::path source_path(std::string_view relative) {
  return std::filesystem::path(FIELDTAP_SOURCE_DIR) / relative;
}

std::filesystem::path outside_path(std::string_view relative) {
  return (source_path("../shared") / relative).lexically_normal();
}

TempDir::TempDir() {
  std::string pattern = std::filesystem::temp_directory_path() / "fieldtap-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make " + pattern);
  path_ = pattern;
}

TempDir::~TempDir() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string TempDir::write(std::string_view name, std::string_view content) const {
  const auto file = path_ / name;
  std::ofstream(file, std::ios::binary) << content;
  return file;
}

std::string TempDir::write(std::string_view name, Bytes content) const {
  return write(name, std::string(content.begin(), content.end()));
}

}  // namespace fieldtap::test
