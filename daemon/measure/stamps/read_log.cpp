#include "daemon/measure/stamps/read_log.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "daemon/measure/stamps/quantile.h"

namespace fieldtap::measure::inline stamps {
namespace {

// Enough to know each kind's mean to a few hundredths of the reads' noise.
constexpr std::size_t kMostReads = 6000;
constexpr std::size_t kMostFrames = 50'000;
// No USB packet of an adapter is smaller.
constexpr std::uint32_t kSmallestPacket = 30;

}  // namespace

ReadLog::ReadLog(HostStamps stamps, double byte_time, Duration resolution)
    : stamps_(stamps), byte_time_(byte_time), resolution_(to_microseconds(resolution)) {}

void ReadLog::add(const Frame& frame, std::uint16_t pause) {
  has_reads_ = has_reads_ || !frame.reads.empty();
  if (stretch_.pauses.empty()) {
    origin_ = last_read_ = frame.time;
  } else if (!has_reads_) {
    note_stamp(frame);
  }
  if (!notes_.empty() && stretch_.sightings.back().frame + 1 == stretch_.pauses.size())
    notes_.back().next_frame = wire_time(frame.bytes.size());
  stretch_.pauses.push_back(pause);
  if (!frame.reads.empty()) note_reads(frame);
  last_stamp_ = frame.time;
  bytes_ += last_size_ = frame.bytes.size();
}

// Of the reads that end in one frame, the promptest says it all.
void ReadLog::note_reads(const Frame& frame) {
  const auto idle = [this](const Read& read) {
    return to_microseconds(read.arrival - origin_) - wire_time(bytes_ + read.reach);
  };
  const std::size_t size = frame.bytes.size();
  const Read& read = *std::ranges::min_element(frame.reads, {}, idle);
  stretch_.sightings.push_back(
      {.frame = stretch_.pauses.size() - 1,
       .idle = idle(read),
       .bytes = read.size,
       .depth = read.reach < size ? wire_time(read.reach) - wire_time(size) / 2 : 0});
  const Time before = &read == frame.reads.data() ? last_read_ : (&read - 1)->arrival;
  last_read_ = frame.reads.back().arrival;
  notes_.push_back({.since = to_microseconds(read.arrival - before),
                    .size = read.size,
                    .at_end = read.reach == size ? 1.0 : 0.0,
                    .cut = frame.reads.back().reach == size});
}

// A leap to the next stamp shows that a read ended in the last frame, or just after it.
void ReadLog::note_stamp(const Frame& next) {
  const double stamp = to_microseconds(last_stamp_ - origin_);
  const double step = to_microseconds(next.time - last_stamp_);
  const bool back = stamps_ == HostStamps::kWorkedBack;
  if (step <=
      (back ? wire_time(last_size_) * 1.001 + resolution_ : wire_time(next.bytes.size()) / 2))
    return;
  stretch_.sightings.push_back({.frame = stretch_.pauses.size() - 1,
                                .idle = stamp - wire_time(back ? bytes_ - last_size_ : bytes_),
                                .bytes = bytes_ - std::exchange(bytes_read_, bytes_)});
  // A usual pause is as long as four bytes.
  notes_.push_back({.since = to_microseconds(last_stamp_ - std::exchange(last_read_, last_stamp_)),
                    .at_end = back ? 5.0 / static_cast<double>(4 + last_size_) : 1,
                    .cut = true});
}

// The size at which the adapter sends without waiting for its timer. Zero if it seldom does.
std::uint32_t ReadLog::packet_size() const {
  std::map<std::uint32_t, std::size_t> sizes;
  for (const Note& note : notes_) {
    // A timer ends a read with a frame far more often than a full packet does.
    if (note.size >= kSmallestPacket && note.at_end == 0) ++sizes[note.size];
  }
  const auto most = std::ranges::max_element(sizes, {}, [](auto entry) { return entry.second; });
  if (most == sizes.end()) return 0;
  // On a fast bus a read takes several packets.
  std::uint32_t packet = most->first;
  for (const auto& [size, count] : sizes) {
    if (count * 10 > most->second && std::gcd(packet, size) >= kSmallestPacket)
      packet = std::gcd(packet, size);
  }
  std::size_t full = 0;
  for (const auto& [size, count] : sizes) full += size % packet == 0 ? count : 0;
  return full * 4 > notes_.size() ? packet : 0;
}

const Stretch& ReadLog::stretch() {
  const std::uint32_t packet = packet_size();
  const auto is_full = [packet](const Note& note) { return packet > 0 && note.size % packet == 0; };
  std::vector<double> waits;
  double timed = 0;
  double at_ends = 0;
  for (const Note& note : notes_) {
    waits.push_back(note.since);
    timed += is_full(note) ? 0 : 1;
    at_ends += is_full(note) ? 0 : note.at_end;
  }
  // Full packets come before the timer ends.
  stretch_.timer = std::max(0.0, quantile(waits, packet > 0 ? 0.98 : 0.5));
  // Some adapters and programs pass on whole frames only: by a timer, or when the line falls idle.
  const bool whole_frames = at_ends > 0.95 * timed;
  const bool when_idle = whole_frames && packet > 0;
  for (std::size_t k = 0; k < notes_.size(); ++k) {
    const Note& note = notes_[k];
    Sighting& seen = stretch_.sightings[k];
    const bool at_once = is_full(note) || when_idle;
    seen.wait = at_once ? 0 : whole_frames ? note.next_frame : byte_time_;
    seen.at_end = at_once ? 0 : note.at_end;
    seen.cut = note.cut && !is_full(note);
  }
  return stretch_;
}

std::size_t ReadLog::frames_after(std::size_t nth) const {
  if (nth >= notes_.size()) return stretch_.pauses.size();
  return stretch_.pauses.size() - 1 - stretch_.sightings[notes_.size() - 1 - nth].frame;
}

Time ReadLog::time_of(double idle, std::uint64_t bytes_to_end) const {
  return origin_ + from_seconds((idle + wire_time(bytes_ - bytes_to_end)) / 1e6);
}

void ReadLog::trim(std::size_t kept) {
  keep(std::max(kept, std::min(frames_after(kMostReads), kMostFrames)));
}

void ReadLog::keep(std::size_t kept) {
  std::vector<Sighting>& seen = stretch_.sightings;
  const std::size_t size = stretch_.pauses.size();
  if (kept >= size) return;
  const std::size_t gone = size - kept;
  const auto reads = std::ranges::lower_bound(seen, gone, {}, &Sighting::frame) - seen.begin();
  seen.erase(seen.begin(), seen.begin() + reads);
  notes_.erase(notes_.begin(), notes_.begin() + reads);
  stretch_.pauses.erase(stretch_.pauses.begin(),
                        stretch_.pauses.begin() + static_cast<std::ptrdiff_t>(gone));
  for (Sighting& sighting : seen) sighting.frame -= gone;
}

void ReadLog::clear() {
  stretch_ = {};
  notes_.clear();
  bytes_ = bytes_read_ = 0;
}

}  // namespace fieldtap::measure::inline stamps
