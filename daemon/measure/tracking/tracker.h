#pragma once

#include <memory>
#include <optional>
#include <span>

#include "daemon/measure/stamps/pause_kind.h"
#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure::inline tracking {

// Longer than any token time-out at the default slot times (2.7 s at 9.6 kbit/s and address 125).
// After it, any bus is silent.
inline constexpr Duration kLongestPause = std::chrono::seconds{3};

// Follows one bus's protocol, and tells a Collector what happened.
class Tracker {
 public:
  virtual ~Tracker() = default;

  // Every frame of every kind, in time order. It is already counted in the bus's totals.
  virtual void on_frame(const Frame& frame) = 0;
  // The same for a run of valid frames, each of which it first adds to `count`.
  virtual void on_valid_frames(std::span<const Frame> frames, Count& count) {
    for (const Frame& frame : frames) {
      ++count;
      on_frame(frame);
    }
  }
  // The input ended, or the bus has been silent for long: settle what was waiting for a next frame.
  virtual void settle() = 0;
  // Whether it tells the collector of damage itself, since it knows the senders.
  virtual bool places_damage() const { return false; }
  // Whether the bus is silent after a pause since its last frame that is shorter than the longest.
  virtual bool is_silence(Duration /*pause*/) const { return false; }
  // From here on the frames come from mirrored lines. One names its line only if the other lacks
  // it.
  virtual void hear_both_lines() {}
  // The stamps of the frames around this point are not to be trusted, though none is missing.
  virtual void on_unsure_stamps(Unsure /*why*/) {}
  // Adds the ring, the bus's own detail, and what the traffic shows about the stamps.
  virtual void describe(Measurements& measurements) const = 0;
};

// Of a bus that sends every frame on two lines.
struct TwoLines {
  // Whether two frames from different lines are one.
  bool (*are_copies)(const Frame& earlier, const Frame& later);
  Duration reach;         // how far apart they may be for that
  Duration allowed_skew;  // and for the bus's own receivers
};

// What measuring one kind of bus takes.
struct TrackerType {
  Protocol protocol;
  std::unique_ptr<Tracker> (*make)(Collector& collector);
  // Finds the rate from the first frames' stamps, where they prove it. Null for a bus with one
  // rate.
  std::optional<BitRate> (*infer_rate)(std::span<const Frame> frames, Duration resolution);
  // Whether a valid frame serves the users, and not the upkeep of the bus. It shows which side of a
  // dual bus is in use. Null where every frame does.
  bool (*carries_data)(Bytes frame);
  // Null where the tracker itself says when a queue was empty.
  std::unique_ptr<SendingRule> (*make_rule)(QueueInference& queues, std::optional<Duration> ttr);
  // Both null where no port can hear the bus, so that there are no stamps to rebuild.
  std::unique_ptr<PauseSorter> (*make_pause_sorter)(BitRate rate);
  // Tells from the first frames of a capture that a host stamped them, and how.
  std::optional<HostStamps> (*find_host_stamps)(std::span<const Frame> frames, BitRate rate,
                                                Duration resolution);
  // Tracker::is_silence is not asked about less.
  Duration shortest_silence = kLongestPause;
  std::optional<TwoLines> two_lines;
};

// daemon/measure/trackers.cpp lists them.
const TrackerType& tracker_type(Protocol protocol);

}  // namespace fieldtap::measure::inline tracking
