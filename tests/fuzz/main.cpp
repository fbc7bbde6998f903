// The entry points for libFuzzer, which leaves flags with two hyphens to us:
//
//   --list           prints the targets
//   --target=NAME    picks one
//   --seeds=DIR      writes its first inputs there, and exits
//   --findings=DIR   keeps an input there for each fault and goes on, in place of stopping at one

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <map>

#include "decoders/base/text.h"
#include "tests/fuzz/harness.h"

namespace fieldtap::fuzz {
namespace {

const Target* chosen = nullptr;
const char* findings = nullptr;
Bytes current;

void save(const std::filesystem::path& folder, const std::string& name, Bytes content) {
  std::filesystem::create_directories(folder);
  std::ofstream(folder / name, std::ios::binary) << text_of(content);
}

// Keeps the shortest input for each cause.
void found(const std::string& cause) {
  static std::map<std::string, std::size_t> shortest;
  const auto [entry, is_new] = shortest.emplace(cause, current.size());
  if (!is_new && entry->second <= current.size()) return;
  entry->second = current.size();
  const std::string name = std::to_string(std::hash<std::string>{}(cause) % 1'000'000);
  if (is_new) std::fprintf(stderr, "finding %s: %s\n", name.c_str(), cause.c_str());
  if (findings == nullptr) std::abort();
  save(findings, name, current);
}

void read_flag(std::string_view flag) {
  const std::string_view value = flag.substr(flag.find('=') + 1);
  for (const Target& target : all_targets()) {
    if (flag == "--list") std::puts(std::string(target.name).c_str());
    if (flag.starts_with("--target=") && value == target.name) chosen = &target;
  }
  if (flag.starts_with("--findings=")) findings = &flag[flag.find('=') + 1];
  if (flag.starts_with("--seeds=") && chosen != nullptr) {
    int number = 0;
    for (const ByteVector& seed : chosen->seeds())
      save(value, "seed-" + std::to_string(++number), seed);
    std::exit(0);
  }
  if (flag == "--list") std::exit(0);
}

}  // namespace

extern "C" void __ubsan_get_current_report_data(const char** kind, const char** message,
                                                const char** file, unsigned* line, unsigned* column,
                                                char** address);

extern "C" void __ubsan_on_report() {
  const char* kind = nullptr;
  const char* message = nullptr;
  const char* file = nullptr;
  unsigned line = 0;
  unsigned column = 0;
  char* address = nullptr;
  __ubsan_get_current_report_data(&kind, &message, &file, &line, &column, &address);
  found(std::string(file) + ":" + std::to_string(line) + ": " + message);
}

extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
  for (const char* flag : std::span(*arguments, *count)) read_flag(flag);
  if (chosen != nullptr) return 0;
  std::fputs("give --target=NAME first; --list shows the names\n", stderr);
  std::exit(2);
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static std::uint64_t runs = 0;
  in_a_hurry = ++runs > 100 && runs % 64 != 0;
  current = {data, size};
  try {
    chosen->run(current);
  } catch (const std::exception& error) {
    found(error.what());
  }
  return 0;
}

}  // namespace fieldtap::fuzz
