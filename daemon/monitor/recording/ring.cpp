#include "daemon/monitor/recording/ring.h"

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <ctime>

#include <fcntl.h>
#include <fmt/chrono.h>

namespace fieldtap::monitor::inline recording {
namespace {

constexpr std::string_view kRingSuffix = ".pcapng";

[[noreturn]] void throw_file_error(int error, const std::string& path) {
  throw std::system_error(error, std::generic_category(), path);
}

// The number and the time in the part of a name that follows the stem.
std::optional<std::pair<std::uint64_t, Time>> parse_file_name(const std::string& rest) {
  std::uint64_t number = 0;
  const auto [after, error] = std::from_chars(rest.data(), rest.data() + rest.size(), number);
  std::tm utc{};
  const char* const suffix =
      error == std::errc{} ? strptime(after, ".%Y%m%dT%H%M%SZ", &utc) : nullptr;
  if (suffix == nullptr || suffix != kRingSuffix) return std::nullopt;
  google::protobuf::Timestamp time;
  time.set_seconds(timegm(&utc));
  return std::pair{number, report::from_proto(time)};
}

}  // namespace

void Ring::adopt() {
  std::deque<File> found;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder_, error)) {
    const std::string name = entry.path().filename();
    if (!name.starts_with(stem_ + '.') || !entry.is_regular_file(error)) continue;
    const auto parsed = parse_file_name(name.substr(stem_.size() + 1));
    const std::uint64_t size = entry.file_size(error);
    if (!parsed || error) continue;
    if (size == 0) {
      std::filesystem::remove(entry.path(), error);
    } else {
      found.push_back({parsed->first, entry.path(), {.start = parsed->second}, size});
    }
  }
  std::ranges::sort(found, {}, &File::number);
  const std::scoped_lock lock(mutex_);
  files_ = std::move(found);
  for (std::size_t i = 0; i < files_.size(); ++i) {
    bytes_ += files_[i].size;
    last_number_ = files_[i].number;
    // A name has whole seconds, and says nothing of where its file ends if the clock went back.
    if (i + 1 < files_.size() && files_[i + 1].span.start >= files_[i].span.start) {
      files_[i].span.end = files_[i + 1].span.start + std::chrono::seconds{1};
    }
  }
}

void Ring::open(Time first) {
  close();
  std::filesystem::create_directories(folder_);
  const std::time_t second =
      std::chrono::floor<std::chrono::seconds>(first).time_since_epoch().count();
  const std::string path = folder_ / fmt::format("{}.{:08}.{:%Y%m%dT%H%M%SZ}{}", stem_,
                                                 ++last_number_, fmt::gmtime(second), kRingSuffix);
  const int file = ::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0640);
  if (file < 0) throw_file_error(errno, path);
  file_ = base::Descriptor(file);
  const std::scoped_lock lock(mutex_);
  files_.push_back({last_number_, path, {first, first}});
}

void Ring::append(Bytes blocks, Time last) {
  for (Bytes rest = blocks; !rest.empty();) {
    const ssize_t written = write(file_.get(), rest.data(), rest.size());
    if (written < 0) {
      const int error = errno;
      const std::string path = files_.back().path;
      // If this fails too, readers report the cut block and use all before it.
      [[maybe_unused]] const int cut = ftruncate(file_.get(), static_cast<off_t>(open_size()));
      close();
      throw_file_error(error, path);
    }
    rest = rest.subspan(written);
  }
  const std::scoped_lock lock(mutex_);
  File& file = files_.back();
  file.size += blocks.size();
  file.span = {std::min(file.span.start, last), std::max(file.span.end, last + Duration{1})};
  bytes_ += blocks.size();
}

void Ring::close() {
  if (!file_) return;
  file_ = base::Descriptor();
  if (open_size() > 0) return;
  unlink(files_.back().path.c_str());
  const std::scoped_lock lock(mutex_);
  files_.pop_back();
}

void Ring::trim(std::uint64_t limit) {
  while (bytes_ > limit && files_.size() > (is_open() ? 1 : 0)) {
    const File& oldest = files_.front();
    if (unlink(oldest.path.c_str()) != 0 && errno != ENOENT) throw_file_error(errno, oldest.path);
    const std::scoped_lock lock(mutex_);
    bytes_ -= oldest.size;
    files_.pop_front();
  }
}

std::uint64_t Ring::bytes() const {
  const std::scoped_lock lock(mutex_);
  return bytes_;
}

std::size_t Ring::count() const {
  const std::scoped_lock lock(mutex_);
  return files_.size();
}

Time Ring::oldest() const {
  const std::scoped_lock lock(mutex_);
  return files_.empty() ? Time::max() : files_.front().span.start;
}

std::vector<std::string> Ring::paths(const TimeSpan& span) const {
  std::vector<std::string> paths;
  {
    const std::scoped_lock lock(mutex_);
    for (const File& file : files_) {
      if (file.size > 0 && file.span.overlaps(span)) paths.push_back(file.path);
    }
  }
  // People move files away to keep them.
  std::erase_if(paths, [](const std::string& path) { return access(path.c_str(), R_OK) != 0; });
  return paths;
}

}  // namespace fieldtap::monitor::inline recording
