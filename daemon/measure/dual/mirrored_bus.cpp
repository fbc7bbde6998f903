#include <algorithm>
#include <utility>

#include "daemon/measure/dual/dual_bus.h"

namespace fieldtap::measure::inline dual {
namespace {

// Both lines carry every frame. Each frame passes once, from whichever line has it whole.
class MirroredBus final : public DualBus {
 public:
  explicit MirroredBus(const Setup& setup)
      : DualBus(setup, setup.options.max_skew.value_or(usual_skew(setup))) {
    // One who allows for a skew knows that the sniffers' clocks differ.
    if (setup.two_lines && !setup.options.max_skew)
      allowed_skew_ = setup.two_lines->allowed_skew + setup.collector.stream().resolution;
  }

 private:
  // A line has failed, or works again, after so many frames in a row.
  static constexpr int kRunOfAChange = 16;
  // So many frames that alternate between the lines without a pair show two different traffics.
  static constexpr int kTurnsOfAMismatch = 4;
  static constexpr std::chrono::seconds kSilenceOutOfStep{1};

  struct Run {
    int missed = 0;
    int heard = 0;
  };

  // Exact copies overlap, since this is less than any frame with its pause.
  static Duration usual_skew(const Setup& setup) {
    using namespace std::chrono_literals;
    const StreamInfo& stream = setup.collector.stream();
    if (stream.timing != Timing::kExact) return 50ms;
    if (setup.two_lines) return setup.two_lines->reach + stream.resolution;
    const Duration skew = stream.bit_rate ? stream.bit_rate->time_of(30) : Duration{};
    return std::max<Duration>(skew, 20us) + stream.resolution;
  }

  std::string_view name(std::size_t index) const override {
    return index == kA ? "Line A" : "Line B";
  }

  bool is_blind() const override {
    const auto hears = [this](std::size_t index) {
      return !side(index).deaf && side(index).state == SideState::kWorking;
    };
    return (side(kA).deaf || side(kB).deaf) && !hears(kA) && !hears(kB);
  }

  void release(const Held& held) override {
    const Frame& frame = held.frame;
    if (frame.kind != FrameKind::kValid) return release_spoilt(held);
    const Held* copy = find_twin(held, [&](const Frame& other) {
      return other.kind == FrameKind::kValid && std::ranges::equal(other.bytes, frame.bytes);
    });
    if (copy != nullptr)
      return held.side == kA ? release_pair(frame, copy->frame) : release_pair(copy->frame, frame);
    find_twin(held, [](const Frame& other) { return other.kind != FrameKind::kValid; });
    release_single(frame, held.side);
  }

  // The first frame of the other line within the skew that fits. Unless it is valid and `held` is
  // not, it goes with `held`.
  template <typename Fits>
  const Held* find_twin(const Held& held, Fits fits) {
    if (side(1 - held.side).held == 0) return nullptr;
    for (std::size_t i = 0; i < held_count(); ++i) {
      Held& other = held_at(i);
      if (other.frame.time - held.frame.time > horizon()) break;
      if (other.side == held.side || other.spent || other.frame.kind == FrameKind::kGap ||
          !fits(other.frame))
        continue;
      other.spent = held.frame.kind == FrameKind::kValid || other.frame.kind != FrameKind::kValid;
      return &other;
    }
    return nullptr;
  }

  // It is the bus's damage only if the other line did no better.
  void release_spoilt(const Held& held) {
    const Held* twin = find_twin(held, [](const Frame& /*other*/) { return true; });
    if (twin != nullptr ? twin->spent : held.side == in_use()) pass(held.frame);
  }

  void release_pair(const Frame& a, const Frame& b) {
    lag_ = b.time - a.time;
    turns_ = 0;
    last_single_.reset();
    ++stats().paired_frames;
    stats().skew.add(std::chrono::abs(*lag_));
    if (std::chrono::abs(*lag_) > allowed_skew_)
      stats().sides[*lag_ > Duration{} ? kB : kA].late_copies.add(a.time);
    count_heard(kA, a.time);
    count_heard(kB, b.time);
    if (in_use() == kB && side(kA).state == SideState::kWorking) {
      use(kA, a.time, std::exchange(switched_, false) ? std::optional(Duration{}) : std::nullopt);
    }
    deliver(in_use() == kA ? a : b);
  }

  void release_single(Frame frame, std::size_t own) {
    const std::size_t other = 1 - own;
    if (std::exchange(last_single_, own) == other) turns_ = std::min(turns_ + 1, kTurnsOfAMismatch);
    // A line that was dead is no other traffic.
    if (side(other).state == SideState::kFailed) turns_ = 0;
    count_heard(own, frame.time);
    const bool mismatch = turns_ == kTurnsOfAMismatch;
    if (mismatch) stats().unpaired_frames.add(frame.time);
    if (!side(other).deaf) count_missed(other, frame.time, mismatch);
    const Line only = side(other).deaf || mismatch ? Line::kUnknown
                      : own == kA                  ? Line::kA
                                                   : Line::kB;

    if (own != in_use() && !side(other).last_valid) {
      use(own, frame.time, std::nullopt);
    } else if (own != in_use() && side(other).state == SideState::kFailed) {
      use(own, frame.time, outage_.value_or(frame.time - last_delivered_));
      switched_ = true;
    } else if (own != in_use()) {
      // It stands in for a frame that the line in use lacks, but only where the two are in step.
      if (!side(other).deaf && (mismatch || !lag_)) return;
      frame.time += own == kA ? lag_.value_or(Duration{}) : -lag_.value_or(Duration{});
      // The service stopped only if both lines were down at once.
      if (!outage_)
        outage_ = side(own).state == SideState::kFailed ? frame.time - last_delivered_ : Duration{};
      last_delivered_ = frame.time;
      return pass(frame, only);
    }
    deliver(frame, only);
  }

  void deliver(const Frame& frame, Line only = Line::kUnknown) {
    outage_.reset();
    last_delivered_ = frame.time;
    pass(frame, only);
  }

  void count_heard(std::size_t index, Time time) {
    Run& run = runs_[index];
    hear(index, time);
    run.missed = 0;
    run.heard = std::min(run.heard + 1, kRunOfAChange);
    if (run.heard == kRunOfAChange) repair(index, time);
  }

  // Lines that are not in step take turns, so only a longer silence shows that one has failed.
  void count_missed(std::size_t index, Time time, bool mismatch) {
    Run& run = runs_[index];
    const auto heard = side(index).last_valid;
    if (!mismatch && heard) stats().sides[index].missed_frames.add(time);
    run.heard = 0;
    run.missed = std::min(run.missed + 1, kRunOfAChange);
    const bool in_step = lag_ && !mismatch;
    if (run.missed < kRunOfAChange || (!in_step && heard && time - *heard < kSilenceOutOfStep))
      return;
    fail(index, heard.value_or(time), "it lacks the frames that the other line carries");
  }

  Duration allowed_skew_ = Duration::max();
  std::array<Run, 2> runs_;
  std::optional<Duration> lag_;  // of line B behind line A, in the last pair
  std::optional<std::size_t> last_single_;
  int turns_ = 0;
  Time last_delivered_;
  std::optional<Duration> outage_;  // when the line in use began to lack frames
  bool switched_ = false;
};

}  // namespace

std::unique_ptr<DualBus> make_mirrored_bus(const DualBus::Setup& setup) {
  return std::make_unique<MirroredBus>(setup);
}

}  // namespace fieldtap::measure::inline dual
