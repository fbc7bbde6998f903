#pragma once

#include <map>
#include <optional>
#include <unordered_map>

#include "daemon/measure/stamps/read_log.h"
#include "daemon/measure/statistics/stamp_errors.h"

namespace fieldtap::measure::inline stamps {

// Rebuilds the stamps of frames that a host read in batches, from the bit rate, the protocol's
// pauses and the times of the reads. It holds frames back for about a second. What comes out
// depends on the frames alone.
class Restamper {
 public:
  class Output {
   public:
    virtual void on_restamped(std::span<const Frame> frames) = 0;
    // No interval may reach across this point, as the stamps around it are not to be trusted.
    // With `wild` they may be off by any amount.
    virtual void on_unsure(Unsure why) = 0;

   protected:
    ~Output() = default;
  };

  Restamper(std::unique_ptr<PauseSorter> sorter, HostStamps stamps, Duration resolution,
            Output& output);

  void add(const Frame& frame);
  // Nothing more was heard up to `now`.
  void wait(Time now);
  void flush() { release(held_.size()); }
  std::span<const Frame> held() const { return held_.frames(); }

  // Why the last frames that kept the host's stamps did, and when.
  enum class Obstacle : std::uint8_t { kFewReads, kErraticReads, kBytesFaster, kBytesSlower };
  struct Failure {
    Obstacle obstacle;
    Time time;
  };
  const std::optional<Failure>& failure() const { return failure_; }
  bool has_rebuilt() const { return rebuilt_ > 0; }
  // Over all frames so far. With `recent`, they are no less than those of the latest.
  StampErrors errors(bool recent) const;

 private:
  struct Weighted {
    double sum = 0;
    double weight = 0;
  };

  std::uint16_t kind_of(PauseSorter::Key key);
  void release_if_due();
  void release(std::size_t count, bool outrun = false);
  void give_up(std::size_t count, Obstacle obstacle);
  void restamp(std::size_t count, const Stretch& stretch);
  void note_errors(std::span<const Placement> placements, std::span<const std::uint16_t> pauses);
  void hand_over();

  std::unique_ptr<PauseSorter> sorter_;
  Output& output_;
  std::size_t most_held_;
  ReadLog log_;
  PauseFit fit_;
  std::unordered_map<PauseSorter::Key, std::uint16_t> kinds_;
  FrameBatch held_;  // the last frames of the log
  FrameBatch spare_;
  Time last_heard_ = Time::min();

  std::vector<Placement> placements_;
  std::vector<Frame> ready_;
  std::optional<double> last_idle_;  // of the last frame released, if that was rebuilt
  Time last_end_ = Time::min();
  bool after_stall_ = false;
  int unsure_for_ = 0;  // frames

  std::optional<Failure> failure_;
  double rebuilt_ = 0;  // frames
  double given_up_ = 0;
  double variances_ = 0;
  double recent_variance_ = 0;
  Weighted wander_;
  std::map<Address, Weighted> reply_variances_;
};

}  // namespace fieldtap::measure::inline stamps
