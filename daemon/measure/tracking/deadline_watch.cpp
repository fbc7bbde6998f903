#include "daemon/measure/tracking/deadline_watch.h"

#include <algorithm>

#include <fmt/format.h>

namespace fieldtap::measure::inline tracking {
namespace {

constexpr EventKind kDeadlineMissed{"DEADLINE_MISSED", Severity::kFault};

// Each event keeps a piece of the recording, so a deadline that is missed all day must raise few.
constexpr int kMissEventsAtOnce = 20;
constexpr Duration kThenOneMissEventIn = std::chrono::minutes{10};

}  // namespace

bool DeadlineWatch::deserves_event(Time from, Time to, Duration deadline) {
  const Timing timing = collector_.stream().timing;
  if (!times_intervals(timing)) return false;
  // How good rebuilt stamps are is known only later.
  if (timing == Timing::kRebuilt && to - from < deadline + deadline / 20) return false;
  // What held one update up holds up all that were waiting with it.
  if (from < last_ended_ && to > last_due_) return false;
  const Time paid = std::max(paid_until_, to - kMissEventsAtOnce * kThenOneMissEventIn);
  if (paid + kThenOneMissEventIn > to) return false;
  paid_until_ = paid + kThenOneMissEventIn;
  last_due_ = from + deadline;
  last_ended_ = to;
  return true;
}

void DeadlineWatch::raise(const std::string& name, std::optional<Address> station, Time from,
                          Time to, Duration deadline) {
  collector_.raise(kDeadlineMissed, from + deadline, station,
                   fmt::format("{} went {} without an update; its deadline is {}.", name,
                               to_string(to - from), to_string(deadline)));
}

}  // namespace fieldtap::measure::inline tracking
