#include "decoders/sniffer/device_clock.h"

#include <algorithm>
#include <cmath>

namespace fieldtap::sniffer {
namespace {

constexpr Duration kDriftWindow = std::chrono::seconds{10};
// Below this, a difference may be the USB's delay alone.
constexpr Duration kDriftDeadBand = std::chrono::milliseconds{3};
// No crystal is further off, so beyond this the stream is not running in real time.
constexpr double kMaxDrift = 1e-3;
constexpr double kCatchUpSeconds = 120;
// Keeps sums of wild stamps within 64 bits.
constexpr Duration kLongestRun = std::chrono::days{20 * 365};
constexpr Time kLatestPlace{Duration{std::int64_t{1} << 62}};

}  // namespace

Time DeviceClock::place(Duration device, std::optional<Time> arrival) {
  if (!anchored_) {
    const Time unanchored = last_.value_or(Time{std::min(device, kLongestRun)});
    const Time start = restart_at_.value_or(arrival.value_or(unanchored));
    base_time_ = std::max(start, last_.value_or(start));
    base_device_ = device;
    window_end_ = arrival.value_or(Time{}) + kDriftWindow;
    anchored_ = true;
  }
  if (arrival) observe({device, *arrival});
  last_ = project(device);
  return *last_;
}

void DeviceClock::restart(std::optional<Time> at) {
  const auto last = last_;
  forget();
  last_ = last;
  restart_at_ = at;
}

Time DeviceClock::project(Duration device) const {
  const Duration run = std::clamp(device - base_device_, -kLongestRun, kLongestRun);
  const Time time = base_time_ + run + from_seconds(to_seconds(run) * correction_);
  return std::clamp(time, Time{-kLongestRun}, kLatestPlace);
}

void DeviceClock::observe(Sighting sighting) {
  if (!best_ || sighting.offset() < best_->offset()) best_ = sighting;
  if (sighting.arrival < window_end_) return;
  window_end_ = sighting.arrival + kDriftWindow;
  const Sighting best = *best_;
  best_.reset();
  const Duration lag = best.arrival - project(best.device);
  if (!first_) {
    first_ = best;
    first_lag_ = lag;
    return;
  }
  const Duration baseline = best.device - first_->device;
  const Duration gained = best.offset() - first_->offset();
  if (baseline < kDriftWindow || std::chrono::abs(gained) < kDriftDeadBand) return;
  const double drift = to_seconds(gained) / to_seconds(baseline);
  base_time_ = project(sighting.device);
  base_device_ = sighting.device;
  const double wanted = drift + to_seconds(lag - first_lag_) / kCatchUpSeconds;
  correction_ = std::abs(drift) > kMaxDrift ? 0 : std::clamp(wanted, -kMaxDrift, kMaxDrift);
}

}  // namespace fieldtap::sniffer
