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
constexpr std::string_view kCompressedRingSuffix = ".pcapng.zst";
constexpr std::size_t kMostUnsynced = 32;

// The number and the time in the part of a name that follows the stem.
std::optional<std::pair<std::uint64_t, Time>> parse_file_name(const std::string& rest) {
  std::uint64_t number = 0;
  const auto [after, error] = std::from_chars(rest.data(), rest.data() + rest.size(), number);
  std::tm utc{};
  const char* const suffix =
      error == std::errc{} ? strptime(after, ".%Y%m%dT%H%M%SZ", &utc) : nullptr;
  if (suffix == nullptr || (suffix != kRingSuffix && suffix != kCompressedRingSuffix))
    return std::nullopt;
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
    if (name.starts_with('.' + stem_ + '.') && name.ends_with(kPartSuffix))
      std::filesystem::remove(entry.path(), error);
    if (!name.starts_with(stem_ + '.') || !entry.is_regular_file(error)) continue;
    const auto parsed = parse_file_name(name.substr(stem_.size() + 1));
    const std::uint64_t size = entry.file_size(error);
    if (!parsed || error) continue;
    // A crash may leave a file beside its compressed self.
    if (size == 0 ||
        std::filesystem::exists(entry.path().string() + std::string(kCompressedSuffix), error)) {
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
    if (files_[i].path.ends_with(kRingSuffix)) uncompressed_.push_back(last_number_);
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
  names_synced_ = false;
  const std::scoped_lock lock(mutex_);
  files_.push_back({last_number_, path, {first, first}});
}

void Ring::append(Bytes blocks, Time last) {
  file_synced_ = false;
  if (const int error = write_all(file_, blocks)) {
    const std::string path = files_.back().path;
    // If this fails too, readers report the cut block and use all before it.
    [[maybe_unused]] const int cut = ftruncate(file_.get(), static_cast<off_t>(open_size()));
    close();
    throw_file_error(error, path);
  }
  const std::scoped_lock lock(mutex_);
  File& file = files_.back();
  file.size += blocks.size();
  file.span = {std::min(file.span.start, last), std::max(file.span.end, last + Duration{1})};
  bytes_ += blocks.size();
}

void Ring::close() {
  if (!file_) return;
  base::Descriptor closed(file_.release());
  if (open_size() > 0) {
    uncompressed_.push_back(files_.back().number);
    // Only a replay at full speed closes more between two syncs.
    if (!std::exchange(file_synced_, true) && unsynced_.size() < kMostUnsynced)
      unsynced_.push_back(std::move(closed));
    return;
  }
  unlink(files_.back().path.c_str());
  const std::scoped_lock lock(mutex_);
  files_.pop_back();
}

void Ring::trim(std::uint64_t limit) {
  while (bytes_ > limit && files_.size() > (is_open() ? 1 : 0)) {
    const File& oldest = files_.front();
    if (compression_ && compressing_ == oldest.number) stop_compressing();
    std::erase(uncompressed_, oldest.number);
    // The disk frees nothing that is still open.
    if (unsynced_.size() + (is_open() ? 1 : 0) >= files_.size() && !unsynced_.empty())
      unsynced_.erase(unsynced_.begin());
    if (unlink(oldest.path.c_str()) != 0 && errno != ENOENT) throw_file_error(errno, oldest.path);
    const std::scoped_lock lock(mutex_);
    bytes_ -= oldest.size;
    files_.pop_front();
  }
}

void Ring::sync() {
  int error = 0;
  for (const base::Descriptor& closed : std::exchange(unsynced_, {})) {
    if (fdatasync(closed.get()) != 0) error = errno;
  }
  if (!std::exchange(file_synced_, true) && file_ && fdatasync(file_.get()) != 0) error = errno;
  if (!std::exchange(names_synced_, true)) sync_folder(folder_);
  if (error != 0) throw_file_error(error, folder_);
}

Ring::File* Ring::find(std::uint64_t number) {
  const auto found = std::ranges::lower_bound(files_, number, {}, &File::number);
  return found != files_.end() && found->number == number ? &*found : nullptr;
}

std::uint64_t Ring::room_to_compress() const {
  if (!compression_ && uncompressed_.empty()) return 0;
  const auto file = std::ranges::lower_bound(
      files_, compression_ ? compressing_ : uncompressed_.back(), {}, &File::number);
  return file == files_.end() ? 1 : std::min<std::uint64_t>(file->size, Compression::kSlice);
}

void Ring::set_part_size(std::uint64_t size) {
  const std::scoped_lock lock(mutex_);
  bytes_ += size - std::exchange(part_size_, size);
}

void Ring::stop_compressing() {
  if (compression_) uncompressed_.push_front(compressing_);
  compression_.reset();
  set_part_size(0);
}

void Ring::compress_some() {
  if (!compression_) {
    if (uncompressed_.empty()) return;
    compressing_ = uncompressed_.back();
    uncompressed_.pop_back();
  }
  File* const file = find(compressing_);
  // People move files away to keep them.
  if (!compression_ && (file == nullptr || access(file->path.c_str(), R_OK) != 0)) return;
  try {
    if (!compression_) compression_.emplace(file->path);
    if (!compression_->step()) return set_part_size(compression_->written());
  } catch (const std::system_error&) {
    if (!compression_) uncompressed_.push_front(compressing_);
    stop_compressing();
    throw;
  }
  const std::uint64_t size = compression_->written();
  compression_.reset();
  const std::scoped_lock lock(mutex_);
  bytes_ += size - std::exchange(file->size, size) - std::exchange(part_size_, 0);
  file->path += kCompressedSuffix;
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

std::optional<Time> Ring::last_file_start() const {
  const std::scoped_lock lock(mutex_);
  return files_.empty() ? std::nullopt : std::optional(files_.back().span.start);
}

std::uint64_t Ring::last_step_back() const {
  const std::scoped_lock lock(mutex_);
  for (std::size_t i = files_.size(); i-- > 1;) {
    if (files_[i].span.start < files_[i - 1].span.start) return files_[i].number;
  }
  return 0;
}

std::vector<std::string> Ring::paths(const TimeSpan& span, std::uint64_t first_number) const {
  std::vector<std::string> paths;
  {
    const std::scoped_lock lock(mutex_);
    for (const File& file : files_) {
      if (file.number >= first_number && file.size > 0 && file.span.overlaps(span))
        paths.push_back(file.path);
    }
  }
  // People move files away to keep them.
  std::erase_if(paths, [](const std::string& path) {
    return access(path.c_str(), R_OK) != 0 &&
           access((path + std::string(kCompressedSuffix)).c_str(), R_OK) != 0;
  });
  return paths;
}

}  // namespace fieldtap::monitor::inline recording
