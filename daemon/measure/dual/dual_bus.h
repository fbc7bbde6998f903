#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "daemon/measure/dual/options.h"
#include "daemon/measure/tracking/tracker.h"
#include "decoders/codec.h"

namespace fieldtap::measure::inline dual {

inline constexpr EventKind kSideFailed{"SIDE_FAILED", Severity::kFault};
inline constexpr EventKind kSideRepaired{"SIDE_REPAIRED", Severity::kInfo};
inline constexpr EventKind kSwitchover{"SWITCHOVER", Severity::kWarning};

// Stands before the tracker of a dual bus. It takes the frames of both sides in time order, each
// with its line, measures the sides, and passes on what one bus would have carried. Frames are held
// for a short while, since each is judged by what follows it.
//
// A gap on one side says that its sniffer is away, until that side's next frame or next gap.
class DualBus {
 public:
  class Output {
   public:
    virtual ~Output() = default;
    virtual void on_merged(const Frame& frame) = 0;
    // The bus was listened to up to `now`, on either side.
    virtual void on_listened(Time now) = 0;
    // The next frames come from another ring, so no interval may reach across this point.
    virtual void on_switch(Time time) = 0;
  };

  // Follows one side as a bus of its own.
  using SideTracker = std::function<void(const Frame&)>;

  struct Setup {
    DualOptions options;
    Collector& collector;
    Output& output;
    std::function<SideTracker(Collector::EventListener)> track_side;
    std::optional<TwoLines> two_lines;
  };

  virtual ~DualBus() = default;

  void add(const Frame& frame);
  // Nothing more was heard up to `now`.
  void heartbeat(Time now);
  void flush();
  virtual DualState state() const;

 protected:
  static constexpr std::size_t kA = 0;
  static constexpr std::size_t kB = 1;

  struct Held {
    Frame frame;
    ByteVector bytes;
    std::shared_ptr<const Shape> shape;
    std::size_t side = kA;
    bool spent = false;  // it went with its copy
  };
  struct Side {
    SideState state = SideState::kSilent;
    bool deaf = false;
    Time counted;                    // its time up to here is in the statistics
    std::optional<Time> last_valid;  // of those released
    std::size_t held = 0;
  };

  DualBus(const Setup& setup, Duration horizon);

  // A frame has come, up to a horizon before its release.
  virtual void look_ahead(const Frame& /*frame*/, std::size_t /*side*/) {}
  // Decides on the oldest frame, which has left those held. It is no gap.
  virtual void release(const Held& held) = 0;
  virtual void on_side_gap(const Frame& /*gap*/, std::size_t /*side*/) {}
  virtual void on_time(Time /*now*/) {}
  // Whether traffic goes unheard, with the sniffers that are away now.
  virtual bool is_blind() const = 0;
  // "Line A", "The standby".
  virtual std::string_view name(std::size_t side) const = 0;

  std::size_t held_count() const { return count_; }
  Held& held_at(std::size_t index) { return held_[(first_ + index) % held_.size()]; }
  Duration horizon() const { return horizon_; }
  Side& side(std::size_t index) { return sides_[index]; }
  const Side& side(std::size_t index) const { return sides_[index]; }
  std::size_t in_use() const { return in_use_; }
  DualStats& stats() { return collector_.statistics().dual; }

  // `only` is its line, where the other one should have carried it too.
  void pass(Frame frame, Line only = Line::kUnknown);
  void hear(std::size_t index, Time time);
  void fail(std::size_t index, Time since, std::string_view sign);
  void repair(std::size_t index, Time time);
  // With no recovery time it is no switchover: the side was in use all along. Data had paused for
  // as long as `usual_pause` without a fault.
  void use(std::size_t index, Time time, std::optional<Duration> recovery,
           Duration usual_pause = {});
  Output& output() { return output_; }

 private:
  static constexpr std::size_t kMostHeld = 65536;
  static constexpr std::size_t kSwitchoversKept = 100;

  void hold(const Frame& frame, std::size_t index);
  void release_before(Time time);
  void release_first();
  void on_gap(const Frame& gap, std::size_t index);
  void listen_again(std::size_t index, Frame gap);
  void tick(Time now);

  Collector& collector_;
  const Codec& codec_;
  Output& output_;
  DualKind kind_;
  Duration recovery_limit_;
  Duration horizon_;

  std::vector<Held> held_;  // a ring, whose entries keep their memory
  std::size_t first_ = 0;
  std::size_t count_ = 0;
  Count numbered_ = 0;  // of the frames that were released
  Time newest_;
  std::optional<Time> last_passed_;
  bool was_blind_ = false;

  std::array<Side, 2> sides_;
  std::size_t in_use_ = kA;
  std::vector<Switchover> switchovers_;
};

std::unique_ptr<DualBus> make_mirrored_bus(const DualBus::Setup& setup);
std::unique_ptr<DualBus> make_standby_bus(const DualBus::Setup& setup);

}  // namespace fieldtap::measure::inline dual
