#include "daemon/capture/folders.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/parse.h"

namespace fieldtap::capture {
namespace {

namespace fs = std::filesystem;

// An SQLite database, or one of the files that go with it.
bool is_history(std::string path) {
  std::error_code ignored;
  if (!fs::is_regular_file(path, ignored)) return false;
  for (const std::string_view suffix : {"-wal", "-shm", "-journal", ".damaged"}) {
    if (path.ends_with(suffix)) path.resize(path.size() - suffix.size());
  }
  if (fs::path(path).filename().string().starts_with("history.sqlite")) return true;
  constexpr std::string_view kMagic = "SQLite format 3";
  std::string head(kMagic.size(), ' ');
  if (fs::is_regular_file(path, ignored)) std::ifstream(path).read(head.data(), std::ssize(head));
  return head == kMagic;
}

ListedFile listed(const fs::path& path, bool in_folder) {
  ListedFile file{.path = path, .in_folder = in_folder};
  const std::string name = path.filename();
  const std::size_t first = name.find('.');
  const std::size_t second = name.find('.', first + 1);
  if (second == std::string::npos || name.find("Z.pcapng", second) == std::string::npos)
    return file;
  std::error_code ignored;
  file.stem = name.substr(0, first);
  file.number = parse_number<std::uint64_t>(name.substr(first + 1, second - first - 1));
  file.kept = fs::absolute(path, ignored).lexically_normal().parent_path().filename() == "kept";
  return file;
}

void add_folder(const fs::path& folder, std::vector<ListedFile>& files) {
  std::error_code error;
  std::vector<fs::path> paths;
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    std::error_code ignored;
    if (entry->is_regular_file(ignored) && !entry->path().filename().string().starts_with('.'))
      paths.push_back(entry->path());
  }
  if (error) throw UserError(fmt::format("{}: {}", folder.string(), error.message()));
  std::ranges::sort(paths);
  for (const fs::path& path : paths) {
    if (!is_history(path)) files.push_back(listed(path, true));
  }
}

}  // namespace

std::vector<ListedFile> list_files(const std::vector<std::string>& paths) {
  std::vector<ListedFile> files;
  for (const std::string& path : paths) {
    std::error_code ignored;
    if (path != "-" && fs::is_directory(path, ignored)) {
      add_folder(path, files);
      const fs::path kept = fs::path(path) / "kept";
      if (fs::is_directory(kept, ignored)) add_folder(kept, files);
    } else if (paths.size() == 1 || !is_history(path)) {
      files.push_back(listed(path, false));
    }
  }
  // For a moment, or after a crash, a recorder's file stands beside its compressed self.
  std::set<std::string> twins;
  for (const ListedFile& file : files) {
    if (file.number) twins.insert(file.path + ".zst");
  }
  std::erase_if(files, [&](const ListedFile& file) { return twins.contains(file.path); });
  if (files.empty() && !paths.empty()) {
    throw UserError(fmt::format(
        "{} holds no capture; name the folder that 'serve --record' wrote to, or a capture in it",
        paths.front()));
  }
  return files;
}

}  // namespace fieldtap::capture
