#include <algorithm>
#include <iterator>
#include <set>
#include <utility>

#include "daemon/measure/dual/dual_bus.h"

namespace fieldtap::measure::inline dual {
namespace {

// Each side is a bus of its own, and the stations send their data on one. A standby that is kept
// hot passes its token all the time, which is how its health shows.
class StandbyBus final : public DualBus {
 public:
  explicit StandbyBus(const Setup& setup)
      : DualBus(setup, kPause),
        carries_data_(tracker_type(setup.collector.stream().protocol).carries_data) {
    for (const std::size_t index : {kA, kB}) {
      rings_[index].track =
          setup.track_side([this, index](const Event& event) { on_ring_event(index, event); });
    }
  }

  DualState state() const override {
    DualState result = DualBus::state();
    for (const std::size_t index : {kA, kB}) result.missing[index] = missing_from(index);
    return result;
  }

 private:
  // A side that pauses for so long is silent, and one whose data do has been left.
  static constexpr std::chrono::seconds kPause{1};

  struct Ring {
    SideTracker track;
    std::set<Address> lost;
    std::optional<Time> lacking_since;  // stations that the other side has
    bool showed_fault = false;          // so its end is a repair
    // These two reach into the frames that are still held.
    std::optional<Time> latest_valid;
    std::optional<Time> latest_data;
  };

  std::string_view name(std::size_t index) const override {
    return index == kA ? "The main bus" : "The standby";
  }
  bool is_blind() const override { return side(in_use()).deaf; }
  bool is_data(const Frame& frame) const {
    return carries_data_ == nullptr || carries_data_(frame.bytes);
  }

  void look_ahead(const Frame& frame, std::size_t index) override {
    if (frame.kind != FrameKind::kValid) return;
    rings_[index].latest_valid = frame.time;
    if (is_data(frame)) rings_[index].latest_data = frame.time;
  }

  void on_side_gap(const Frame& gap, std::size_t index) override {
    rings_[index].track(gap);
    if (index == in_use() && last_data_) last_data_ = gap.time;
    // After a step of the clock, what was seen ahead lies in the past.
    if (held_count() > 0) return;
    for (auto* latest : {&rings_[index].latest_valid, &rings_[index].latest_data}) {
      if (*latest > gap.time) *latest = gap.time;
    }
  }

  void release(const Held& held) override {
    const Frame& frame = held.frame;
    if (!began_) began_ = frame.time;
    rings_[held.side].track(frame);
    const bool valid = frame.kind == FrameKind::kValid;
    const bool data = valid && is_data(frame);
    if (valid) on_valid(held.side, frame.time);
    if (valid && held.side != in_use()) consider_switch(held.side, frame.time, data);
    if (held.side != in_use()) return;
    if (data && last_data_) longest_pause_ = std::max(longest_pause_, frame.time - *last_data_);
    if (data) last_data_ = frame.time;
    pass(frame);
  }

  void on_valid(std::size_t index, Time time) {
    Ring& ring = rings_[index];
    hear(index, time);
    if (index == kB && in_use() == kA) {
      if (!idling_since_) idling_since_ = time;
      hot_ = hot_ || time - *idling_since_ > 2 * kPause;
    }
    if (!ring.lacking_since && std::exchange(ring.showed_fault, false)) repair(index, time);
  }

  void consider_switch(std::size_t to, Time time, bool data) {
    const std::size_t from = 1 - to;
    const Ring& old = rings_[from];
    const bool quiet = old.latest_valid <= time;
    // On a bus that has had no data at all, its tokens are the service.
    if (!data && (last_data_ || old.latest_data || !quiet || side(from).deaf)) return;
    if (old.latest_data >= time) {
      stats().stray_frames.add(time);
      return;
    }
    const auto stopped = quiet ? old.latest_valid : last_data_;
    const bool timed = stopped && !side(from).deaf;
    if (from == kA && timed)
      fail(kA, *stopped, quiet ? "it fell silent" : "the stations have left it");
    if (from == kA && timed && quiet) rings_[kA].showed_fault = true;
    if (to == kA) repair(kA, time);
    output().on_switch(time);
    use(to, time, timed ? std::optional(time - *stopped) : std::nullopt, longest_pause_);
    last_data_.reset();
    idling_since_.reset();
  }

  void on_time(Time now) override {
    for (const std::size_t index : {kA, kB}) {
      Ring& ring = rings_[index];
      if (!began_ || side(index).deaf) continue;
      const Time heard =
          std::max(ring.latest_valid.value_or(*began_), side(index).last_valid.value_or(*began_));
      if (now - heard > kPause) {
        on_silence(index, heard);
      } else if (ring.lacking_since && now - *ring.lacking_since > kPause) {
        ring.showed_fault = true;
        fail(index, *ring.lacking_since, "it has lost stations that the other side still has");
      }
    }
  }

  void on_silence(std::size_t index, Time since) {
    if (index == kB && in_use() == kA && !hot_ && side(kB).state != SideState::kFailed) {
      side(kB).state = SideState::kSilent;
      return;
    }
    rings_[index].showed_fault = true;
    fail(index, since, "it fell silent");
  }

  void on_ring_event(std::size_t index, const Event& event) {
    if (event.kind == kStationLost) {
      rings_[index].lost.insert(*event.station);
    } else if (event.kind == kStationJoined) {
      rings_[index].lost.erase(*event.station);
    } else {
      return;
    }
    for (const std::size_t each : {kA, kB}) {
      auto& since = rings_[each].lacking_since;
      since = missing_from(each).empty() ? std::nullopt : std::optional(since.value_or(event.time));
    }
  }

  // A station that is lost on both sides is at fault itself. So may one be that a silent side
  // lacks.
  std::vector<Address> missing_from(std::size_t index) const {
    std::vector<Address> missing;
    if (side(1 - index).state == SideState::kSilent) return missing;
    std::ranges::set_difference(rings_[index].lost, rings_[1 - index].lost,
                                std::back_inserter(missing));
    return missing;
  }

  bool (*carries_data_)(Bytes);
  std::array<Ring, 2> rings_;
  std::optional<Time> began_;
  std::optional<Time> idling_since_;  // the standby's first frame since it was last in use
  bool hot_ = false;                  // the standby is heard while it is not in use
  std::optional<Time> last_data_;     // on the side in use
  Duration longest_pause_{};          // between data, with no switchover
};

}  // namespace

std::unique_ptr<DualBus> make_standby_bus(const DualBus::Setup& setup) {
  return std::make_unique<StandbyBus>(setup);
}

}  // namespace fieldtap::measure::inline dual
