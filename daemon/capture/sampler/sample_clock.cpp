#include "daemon/capture/sampler/sample_clock.h"

#include <algorithm>
#include <utility>

namespace fieldtap::capture::inline sampler {
namespace {

constexpr Duration kLagWindow = std::chrono::seconds{2};
constexpr Duration kLargestLag = std::chrono::seconds{1};
// A lag that shrinks by more in a window is a backlog that is being worked off.
constexpr Duration kSteadyLag = std::chrono::milliseconds{50};

}  // namespace

std::optional<GapCause> SampleClock::observe(Time next, Time seen) {
  const Time placed = clock_.place(next.time_since_epoch(), seen);
  lag_ = std::min(lag_, seen - placed);
  if (!window_end_) window_end_ = seen + kLagWindow;
  if (seen < *window_end_) return std::nullopt;
  window_end_ = seen + kLagWindow;

  const Duration lag = std::exchange(lag_, Duration::max());
  const Duration before = std::exchange(last_lag_, lag);
  const bool behind = std::min(lag, before) > kLargestLag;
  const bool ahead = std::max(lag, before) < -kLargestLag;
  const bool gaining = lag < before - kSteadyLag;
  racing_ = ahead && gaining;
  if (gaining || !(behind || ahead)) return std::nullopt;

  last_lag_ = {};
  clock_.forget();
  clock_.restart(placed + lag);
  clock_.place(next.time_since_epoch(), seen);
  return behind ? GapCause::kDropped : GapCause::kClockStep;
}

}  // namespace fieldtap::capture::inline sampler
