#include "daemon/monitor/config/gsd_files.h"

#include <algorithm>
#include <filesystem>

#include <fmt/format.h>

#include "daemon/capture/io/byte_input.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/profibus/gsd_lookup.h"

namespace fieldtap::monitor::inline config {
namespace {

// The last letter is the language: E for English, D for the default.
std::vector<std::string> gsd_files_in(const std::string& folder,
                                      std::vector<std::string>& warnings) {
  namespace fs = std::filesystem;
  std::vector<std::pair<std::size_t, std::string>> ranked;
  std::error_code failure;
  for (fs::recursive_directory_iterator entry(folder, fs::directory_options::skip_permission_denied,
                                              failure);
       !failure && entry != fs::end(entry); entry.increment(failure)) {
    const std::string extension = to_lower(entry->path().extension().string());
    if (extension.size() != 4 || !extension.starts_with(".gs")) continue;
    // Opening a link that cannot be followed says why.
    if (std::error_code broken; entry->is_regular_file(broken) || broken)
      ranked.emplace_back(std::string_view("ed").find(extension.back()), entry->path());
  }
  if (failure) {
    warnings.push_back(fmt::format("{}: not all of it can be read: {}", printable(folder),
                                   to_lower(failure.message())));
  }
  std::ranges::sort(ranked);
  std::vector<std::string> files;
  files.reserve(ranked.size());
  for (auto& [rank, file] : ranked) files.push_back(std::move(file));
  return files;
}

void load_gsd_file(const std::string& path, profibus::GsdLibrary& library,
                   std::vector<std::string>& warnings) {
  capture::ByteInput input(path);
  profibus::Gsd gsd =
      profibus::parse_gsd(text_of(input.peek(profibus::kMaxGsdBytes + 1)), input.name());
  warnings.insert(warnings.end(), gsd.warnings.begin(), gsd.warnings.end());
  add_gsd(library, std::move(gsd));
}

}  // namespace

std::vector<std::string> load_gsd(const std::string& path, profibus::GsdLibrary& library) {
  std::vector<std::string> warnings;
  std::error_code unreadable;
  if (!std::filesystem::is_directory(path, unreadable)) {
    load_gsd_file(path, library, warnings);
    return warnings;
  }
  bool any = false;
  for (const std::string& file : gsd_files_in(path, warnings)) {
    try {
      load_gsd_file(file, library, warnings);
      any = true;
    } catch (const UserError& error) {
      warnings.emplace_back(error.what());
    }
  }
  if (!any)
    throw UserError(
        fmt::format("{}: holds no readable GSD file (*.gsd, *.gse, ...)", printable(path)));
  return warnings;
}

}  // namespace fieldtap::monitor::inline config
