#include "daemon/monitor/recording/recording.h"

#include <algorithm>
#include <set>

#include "daemon/monitor/recording/disk.h"

namespace fieldtap::monitor::inline recording {
namespace {

// The ring loses a whole file at a time, so a file is a small part of the budget.
constexpr std::uint64_t kFilesInBudget = 8;
constexpr std::uint64_t kKeptShare = 4;
// More than a packet block and an interface block add to a frame's bytes.
constexpr std::uint64_t kBlockOverhead = 1024;
constexpr std::uint64_t kUsualBlockOverhead = 52;
// A kept file ends with the write that fills it.
constexpr std::uint64_t kKeptWritesPerFile = 32;
constexpr std::uint64_t kLeastKeptWrite = 4096;
constexpr std::uint64_t kMostKeptWrite = 64 * 1024;
// With the recorder's second between two calls, a power cut loses under five.
constexpr std::chrono::seconds kSyncEvery{2};
constexpr std::chrono::seconds kCompressAgainAfter{10};
constexpr std::chrono::milliseconds kCompressAtEnd{1500};

// All of the process, so that on a full disk a slow bus is not squeezed out by a busy one.
struct Recordings {
  std::mutex mutex;
  std::set<const Recording*> all;

  std::uint64_t largest() {
    const std::scoped_lock lock(mutex);
    std::uint64_t most = 0;
    for (const Recording* one : all) most = std::max(most, one->bytes());
    return most;
  }
};

// Never destroyed, since a recorder's thread may outlive main().
Recordings& recordings() {
  static auto* const kAll = new Recordings;
  return *kAll;
}

bool is_clock_step(const Frame& frame) { return frame.gap == GapCause::kClockStep; }

}  // namespace

Recording::Recording(const RecordingConfig& config, const std::string& bus)
    : config_(config),
      ring_(config.directory, file_stem(bus)),
      kept_(std::filesystem::path(config.directory) / "kept", file_stem(bus)) {
  const std::scoped_lock lock(recordings().mutex);
  recordings().all.insert(this);
}

Recording::~Recording() {
  const std::scoped_lock lock(recordings().mutex);
  recordings().all.erase(this);
}

void Recording::adopt() {
  ring_.adopt();
  kept_.adopt();
  configure(config_);
}

void Recording::configure(const RecordingConfig& config) {
  config_ = config;
  ring_.close();
  kept_.close();
  if (!config_.compress) {
    ring_.stop_compressing();
    kept_.stop_compressing();
  }
  fit_disk();
}

void Recording::fit_disk() {
  budget_ = config_.budget;
  if (const auto disk = disk_of(config_.directory)) {
    const std::uint64_t reserve = disk->reserve();
    const std::uint64_t own = bytes();
    const std::uint64_t room = own + disk->free - std::min(own + disk->free, reserve);
    const bool gives_way = disk->free < reserve / 4 || 2 * own >= recordings().largest();
    // However full the disk, the latest frames may have a little of the reserve.
    const std::uint64_t least = reserve / 8;
    const std::uint64_t small_share = std::min(own + least, own + disk->free / 2);
    budget_ = std::min(budget_, std::max({room, least, gives_way ? 0 : small_share}));
  }
  file_size_ = std::min(config_.file_size, budget_ / kFilesInBudget);
  kept_.trim(kept_share());
  make_room(0);
}

// A disk that fills takes from the ring first.
std::uint64_t Recording::kept_share() const {
  return std::min(config_.budget / kKeptShare, budget_ / 2);
}

bool Recording::tend() {
  if (base::steady_now() >= sync_at_) {
    sync_at_ = base::steady_now() + kSyncEvery;
    ring_.sync();
    kept_.sync();
    fit_disk();
  }
  return compress_some();
}

bool Recording::compress_some() {
  if (!config_.compress || base::steady_now() < compress_at_) return false;
  Ring& ring = ring_.room_to_compress() > 0 ? ring_ : kept_;
  if (ring.room_to_compress() == 0) return false;
  try {
    make_room(ring.room_to_compress());
    ring.compress_some();
  } catch (const std::exception&) {
    compress_at_ = base::steady_now() + kCompressAgainAfter;
    throw;
  }
  return true;
}

void Recording::finish() {
  ring_.close();
  kept_.close();
  sync_at_ = {};
  const base::SteadyTime end = base::steady_now() + kCompressAtEnd;
  while (tend() && base::steady_now() < end) continue;
  ring_.stop_compressing();
  kept_.stop_compressing();
}

void Recording::make_room(std::uint64_t size) {
  ring_.trim(budget_ - std::min(budget_, kept_.bytes() + size));
}

bool Recording::belongs_in_open_file(const Frame& frame, std::uint64_t pending) const {
  return ring_.is_open() && !is_clock_step(frame) &&
         frame.time - ring_.open_since() < config_.file_time &&
         ring_.open_size() + pending + frame.bytes.size() + kBlockOverhead <= file_size_;
}

std::size_t Recording::write(const StreamInfo& stream, std::span<const Frame> frames) {
  fit_disk();
  try {
    const std::size_t taken = write_once(stream, frames);
    freed_in_vain_ = false;
    return taken;
  } catch (const std::system_error& error) {
    // A quota does not show in the disk's free space. Only one file is given up to find out.
    const bool full = error.code().value() == ENOSPC || error.code().value() == EDQUOT;
    if (!full || ring_.count() <= 2 || std::exchange(freed_in_vain_, true)) throw;
  }
  ring_.trim(ring_.bytes() - 1);
  return write(stream, frames);
}

std::size_t Recording::write_once(const StreamInfo& stream, std::span<const Frame> frames) {
  // A copy, so that a failed write leaves the encoder as it was. Its buffer is only lent.
  ByteVector buffer = std::exchange(encoder_.bytes(), {});
  capture::PcapngEncoder encoder = encoder_;
  encoder.bytes() = std::move(buffer);
  encoder.bytes().clear();
  if (!belongs_in_open_file(frames.front(), 0)) {
    ring_.open(frames.front().time);
    encoder.start_next_file();
  }
  encoder.on_stream(0, stream);
  std::size_t taken = 0;
  do {
    encoder.on_frames(0, frames.subspan(taken++, 1));
  } while (taken < frames.size() && belongs_in_open_file(frames[taken], encoder.bytes().size()));
  try {
    make_room(encoder.bytes().size());
  } catch (const std::exception&) {
    ring_.close();
    throw;
  }
  ring_.append(encoder.bytes(), frames[taken - 1].time);
  encoder.bytes().clear();
  encoder_ = std::move(encoder);
  return taken;
}

void Recording::trigger(Time time) {
  if (config_.keep_before + config_.keep_after == Duration{}) return;
  TimeSpan span{time - config_.keep_before, time + config_.keep_after + Duration{1}};
  if (keeping_ && keeping_->overlaps(span)) {
    keeping_->end = std::max(keeping_->end, span.end);
    return;
  }
  if (kept_until_ && span.contains(*kept_until_)) span.start = *kept_until_ + Duration{1};
  kept_.close();
  keeping_ = span;
  const Excerpt before = excerpt_of_files(ring_.paths(span), span);
  FrameBatch batch;
  StreamInfo stream;
  for (bool more = true; more; batch.clear()) {
    more = before([&](const StreamInfo& info, const Frame& frame, Count /*number*/) {
      if (batch.empty()) stream = info;
      batch.add(frame);
    });
    keep(stream, batch.frames());
  }
}

void Recording::keep(const StreamInfo& stream, std::span<const Frame> frames) {
  if (!keeping_) return;
  const std::size_t write_size =
      std::clamp(file_size_ / kKeptWritesPerFile, kLeastKeptWrite, kMostKeptWrite);
  while (!frames.empty()) {
    const Frame& frame = frames.front();
    if (frame.time >= keeping_->end || (is_clock_step(frame) && frame.time < keeping_->start)) {
      keeping_.reset();
      break;
    }
    std::size_t count = 0;
    for (std::size_t size = 0;
         count < frames.size() && size < write_size && keeping_->contains(frames[count].time);
         ++count) {
      size += frames[count].bytes.size() + kUsualBlockOverhead;
    }
    if (count > 0) encode_kept(stream, frames.first(count));
    if (kept_encoder_.bytes().size() >= write_size) flush_kept();
    frames = frames.subspan(std::max<std::size_t>(count, 1));
  }
  flush_kept();
  if (!keeping_) kept_.close();
}

void Recording::encode_kept(const StreamInfo& stream, std::span<const Frame> frames) {
  if (!kept_.is_open() || kept_.open_size() >= file_size_) {
    flush_kept();
    if (!kept_.is_open()) kept_encoder_ = {};
    kept_encoder_.bytes().clear();
    kept_encoder_.start_next_file();
    kept_.open(frames.front().time);
  }
  kept_encoder_.on_stream(0, stream);
  kept_encoder_.on_frames(0, frames);
  kept_until_ = frames.back().time;
}

void Recording::flush_kept() {
  const ByteVector blocks = std::exchange(kept_encoder_.bytes(), {});
  if (!kept_.is_open() || blocks.empty()) return;
  const std::uint64_t share = kept_share();
  kept_.trim(share - std::min<std::uint64_t>(share, blocks.size()));
  make_room(blocks.size());
  kept_.append(blocks, *kept_until_);
}

Excerpt Recording::latest_run(Time start) const {
  return excerpt_of_files(ring_.paths({start}, ring_.last_step_back()), {start});
}

Excerpt Recording::excerpt(const TimeSpan& span) const {
  const TimeSpan earlier{span.start, std::min(span.end, ring_.oldest())};
  return one_after_another(excerpt_of_files(kept_.paths(earlier), earlier),
                           excerpt_of_files(ring_.paths(span), span));
}

}  // namespace fieldtap::monitor::inline recording
