#include "daemon/measure/stamps/idle_track.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace fieldtap::measure::inline stamps {
namespace {

// In standard deviations.
constexpr double kLateFrom = 1.5;
constexpr double kSurelyOff = 4.5;
constexpr double kStepFrom = 5.5;
// A variance that leaves a value free, as a multiple of the value's square.
constexpr double kFree = 100;

constexpr double squared(double x) { return x * x; }

// A read is never early, so each one caps the level at all reads before it.
void find_ceilings(std::span<Leg> legs) {
  double ceiling = std::numeric_limits<double>::infinity();
  for (std::size_t k = legs.size(); k-- > 0;) {
    Leg& leg = legs[k];
    leg.ceiling = ceiling = std::min(ceiling, leg.idle + 2 * std::sqrt(leg.noise));
    ceiling += std::min(leg.give, 2 * std::sqrt(leg.variance)) - leg.mean;
  }
}

// Whether later reads bear out that the level has risen to this one's.
bool is_borne_out(std::span<const Leg> legs, std::size_t k, double rise) {
  const Leg& leg = legs[k];
  if (k + 1 == legs.size()) return true;
  if (leg.idle - leg.ceiling > rise / 2) return false;
  // The last read before a stall may have waited for the adapter's timer.
  return legs[k + 1].ceiling - legs[k + 1].mean - leg.idle < 2 * rise;
}

void filter(std::span<Leg> legs, bool find_stalls) {
  double level = std::min(legs[0].idle, legs[0].ceiling) - legs[0].mean;
  double doubt = kFree * legs[0].noise;
  for (std::size_t k = 0; k < legs.size(); ++k) {
    Leg& leg = legs[k];
    level += leg.mean;
    doubt += leg.variance;
    leg.surprise = leg.idle - level;
    if (find_stalls) {
      const double excess = squared(leg.surprise);
      const bool off = excess > squared(kSurelyOff) * (doubt + leg.noise);
      const bool stalled = off && (leg.surprise < 0 || is_borne_out(legs, k, leg.surprise));
      leg.stall = stalled ? kFree * excess : 0;
      leg.lateness = off && !stalled ? kFree * excess : 0;
      leg.lateness +=
          kFree * squared(std::max(0.0, leg.idle - leg.ceiling - 2 * std::sqrt(leg.noise)));
    }
    doubt += leg.stall;
    const double noise = leg.noise + leg.lateness;
    leg.spread = doubt + noise;
    leg.gain = doubt / leg.spread;
    leg.level = level += leg.gain * leg.surprise;
    leg.doubt = doubt = leg.gain * noise;
  }
}

// The disturbance smoother of de Jong and Koopman.
void smooth(std::span<Leg> legs) {
  double pull = 0;
  double weight = 0;
  for (std::size_t k = legs.size(); k-- > 0;) {
    Leg& leg = legs[k];
    const double sureness = 1 / leg.spread;
    leg.level += leg.doubt * pull;
    leg.doubt = std::max(0.0, leg.doubt - squared(leg.doubt) * weight);
    leg.misfit = leg.surprise * sureness - leg.gain * pull;
    leg.trust = sureness + squared(leg.gain) * weight;
    // One less the gain, which would lose its digits across a long silence.
    const double kept = (leg.noise + leg.lateness) * sureness;
    leg.pull = pull = leg.surprise * sureness + kept * pull;
    leg.weight = weight = sureness + squared(kept) * weight;
  }
}

// The later a read is beside what all others say, the less it counts.
void weigh_reads(std::span<Leg> legs) {
  for (Leg& leg : legs) {
    const double late = leg.misfit / leg.trust;
    const double usual = std::sqrt(std::max(leg.noise, 1 / leg.trust - leg.lateness));
    const double over = std::max(0.0, late - kLateFrom * usual);
    const bool capped = leg.idle - leg.ceiling > 2 * std::sqrt(leg.noise);
    leg.lateness = std::max(capped ? leg.lateness : 0, squared(over) * (1 + over / usual));
  }
}

// A stall too small for one read to show still shifts all the reads after it.
bool find_steps(std::span<Leg> legs) {
  const auto strength = [](const Leg& leg) { return squared(leg.pull) / leg.weight; };
  bool found = false;
  Leg* best = nullptr;
  for (Leg& leg : legs) {
    if (strength(leg) > squared(kStepFrom)) {
      if (best == nullptr || strength(leg) > strength(*best)) best = &leg;
    } else if (best != nullptr && strength(leg) < 4) {
      best->stall += kFree * squared(best->pull / best->weight);
      best = nullptr;
      found = true;
    }
  }
  return found;
}

}  // namespace

void track_idle(std::span<Leg> legs) {
  find_ceilings(legs);
  filter(legs, true);
  smooth(legs);
  weigh_reads(legs);
  filter(legs, false);
  smooth(legs);
  if (!find_steps(legs)) return;
  filter(legs, false);
  smooth(legs);
  weigh_reads(legs);
  filter(legs, false);
  smooth(legs);
}

}  // namespace fieldtap::measure::inline stamps
