#include "daemon/measure/dual/dual_bus.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::inline dual {
namespace {

constexpr std::chrono::seconds kDefaultRecoveryLimit{5};
// Two sniffers' frames may come a little out of order. More than this is a clock that was set.
constexpr std::chrono::seconds kLargestDisorder{2};
// A frame that is stamped so long before a heartbeat may yet come.
constexpr std::chrono::milliseconds kStillOnTheWay{100};

}  // namespace

DualBus::DualBus(const Setup& setup, Duration horizon)
    : collector_(setup.collector),
      codec_(codec_for(setup.collector.stream().protocol)),
      output_(setup.output),
      kind_(*setup.options.kind),
      recovery_limit_(setup.options.recovery_limit.value_or(kDefaultRecoveryLimit)),
      horizon_(horizon),
      numbered_(setup.collector.frames()) {}

void DualBus::add(const Frame& frame) {
  const bool for_both = frame.kind == FrameKind::kGap && frame.line == Line::kUnknown;
  if (for_both || frame.time < newest_ - kLargestDisorder) {
    flush();
    last_passed_.reset();
    newest_ = frame.time;
    for (const std::size_t index : {kA, kB}) {
      sides_[index].counted = frame.time;
      if (sides_[index].last_valid) sides_[index].last_valid = frame.time;
      on_side_gap(gap_at(frame.time, GapCause::kDisconnected), index);
    }
    if (for_both) return output_.on_merged(frame);
  }
  const std::size_t index = frame.line == Line::kB ? kB : kA;
  newest_ = std::max(newest_, frame.time);
  release_before(newest_ - horizon_);
  look_ahead(frame, index);
  hold(frame, index);
}

void DualBus::heartbeat(Time now) {
  now -= kStillOnTheWay;
  release_before(now - horizon_);
  if (count_ == 0 && now - horizon_ > newest_) tick(now - horizon_);
}

void DualBus::flush() { release_before(Time::max()); }

void DualBus::hold(const Frame& frame, std::size_t index) {
  if (count_ == kMostHeld) release_first();
  if (count_ == held_.size()) {
    std::ranges::rotate(held_,
                        held_.begin() + static_cast<std::ptrdiff_t>(std::exchange(first_, 0)));
    held_.resize(std::max<std::size_t>(16, 2 * count_));
  }
  Held& held = held_at(count_++);
  held.bytes.assign(frame.bytes.begin(), frame.bytes.end());
  held.frame = frame;
  held.frame.bytes = held.bytes;
  held.frame.reads = {};
  if (frame.shape != nullptr) {
    held.shape = std::make_shared<Shape>(*frame.shape);
    held.frame.shape = held.shape.get();
  }
  held.side = index;
  held.spent = false;
  ++sides_[index].held;
}

void DualBus::release_before(Time time) {
  while (count_ > 0 && held_at(0).frame.time < time) release_first();
}

void DualBus::release_first() {
  const Held& held = held_at(0);
  const Frame& frame = held.frame;
  first_ = (first_ + 1) % held_.size();
  --count_;
  --sides_[held.side].held;
  if (codec_.is_numbered(frame)) collector_.reach_number(++numbered_);
  if (frame.kind == FrameKind::kGap) return on_gap(frame, held.side);
  if (sides_[held.side].deaf) listen_again(held.side, gap_at(frame.time, GapCause::kDisconnected));

  SideStats& own = stats().sides[held.side];
  if (frame.kind == FrameKind::kJunk) {
    own.junk_bytes += frame.bytes.size();
  } else if (frame.kind == FrameKind::kValid) {
    ++own.frames;
  } else {
    own.damaged_frames.add(frame.time);
  }
  if (held.spent) return;
  release(held);
  tick(frame.time);
}

void DualBus::on_gap(const Frame& gap, std::size_t index) {
  on_side_gap(gap, index);
  if (sides_[index].deaf) return listen_again(index, gap);
  stats().sides[index].gaps.add(gap.time);
  sides_[index].deaf = true;
  was_blind_ = was_blind_ || is_blind();
}

void DualBus::listen_again(std::size_t index, Frame gap) {
  Side& own = sides_[index];
  own.deaf = false;
  own.counted = gap.time;
  if (own.last_valid) own.last_valid = gap.time;
  if (is_blind() || !std::exchange(was_blind_, false)) return;
  last_passed_.reset();
  gap.line = Line::kUnknown;
  output_.on_merged(gap);
}

// A failed side's time is counted as it passes. A working side's is counted when it is next heard,
// since a failure is dated back to its last frame.
void DualBus::tick(Time now) {
  on_time(now);
  for (const std::size_t index : {kA, kB}) {
    Side& own = sides_[index];
    if (own.state != SideState::kFailed || own.deaf || !own.last_valid || now <= own.counted)
      continue;
    stats().sides[index].failed += now - std::exchange(own.counted, now);
  }
  if (!is_blind() && last_passed_) output_.on_listened(now);
}

void DualBus::pass(Frame frame, Line only) {
  frame.time = std::max(frame.time, last_passed_.value_or(frame.time));
  frame.line = only;
  last_passed_ = frame.time;
  was_blind_ = false;
  output_.on_merged(frame);
}

void DualBus::hear(std::size_t index, Time time) {
  Side& own = sides_[index];
  // One that has never been heard may just have had its sniffer started later.
  if (own.state == SideState::kSilent || !own.last_valid) {
    own.state = SideState::kWorking;
    own.counted = time;
  }
  own.last_valid = time;
  if (own.state != SideState::kWorking || time <= own.counted) return;
  stats().sides[index].working += time - std::exchange(own.counted, time);
}

void DualBus::fail(std::size_t index, Time since, std::string_view sign) {
  Side& own = sides_[index];
  if (std::exchange(own.state, SideState::kFailed) == SideState::kFailed || !own.last_valid) return;
  stats().sides[index].failures.add(since);
  collector_.raise(kSideFailed, since, std::nullopt,
                   fmt::format("{} has failed: {}.", name(index), sign));
}

void DualBus::repair(std::size_t index, Time time) {
  if (std::exchange(sides_[index].state, SideState::kWorking) != SideState::kFailed) return;
  stats().sides[index].repairs.add(time);
  collector_.raise(kSideRepaired, time, std::nullopt, fmt::format("{} works again.", name(index)));
}

void DualBus::use(std::size_t index, Time time, std::optional<Duration> recovery,
                  Duration usual_pause) {
  in_use_ = index;
  if (!recovery) return;
  Switchover switchover{time, index, std::max(*recovery, Duration{}), *recovery <= recovery_limit_};
  if (*recovery > recovery_limit_ && usual_pause > recovery_limit_) switchover.within_limit.reset();
  const bool late = switchover.within_limit == false;
  stats().recovery.add(*recovery);
  if (late) stats().late_switchovers.add(time);
  if (switchovers_.size() == kSwitchoversKept) switchovers_.erase(switchovers_.begin());
  switchovers_.push_back(switchover);
  collector_.raise(
      kSwitchover, time, std::nullopt,
      fmt::format("{} took over after {}{}.", name(index), to_string(switchover.recovery),
                  late ? ", which is over the limit of " + to_string(recovery_limit_) : ""));
}

DualState DualBus::state() const {
  DualState result{.kind = kind_,
                   .recovery_limit = recovery_limit_,
                   .in_use = in_use_,
                   .switchovers = switchovers_};
  for (const std::size_t index : {kA, kB}) {
    result.sides[index] = sides_[index].deaf ? SideState::kUnheard : sides_[index].state;
  }
  return result;
}

}  // namespace fieldtap::measure::inline dual
