#include "daemon/models/tuning/timer_space.h"

#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/format.h>

namespace fieldtap::models::inline tuning {
namespace {

constexpr double kLeastTtrBits = 256;
constexpr double kMostTtrBits = (1 << 24) - 1;

bool governs(const TimerSetting& setting, const Queue& queue) {
  return setting.priority ? queue.priority == *setting.priority : queue.priority > 0;
}

std::optional<Duration> present_value(const Scenario& scenario, const TimerSetting& setting) {
  std::set<Duration> values;
  for (const Station& station : scenario.stations) {
    if (traits(scenario.protocol).has_ttr()) {
      if (!setting.station || setting.station == station.address) {
        values.insert(*scenario.ttr_of(station));
      }
      continue;
    }
    for (const Queue& queue : station.queues) {
      if (governs(setting, queue)) values.insert(scenario.timer_of(station, queue));
    }
  }
  if (values.size() != 1 || *values.begin() == Duration::max()) return std::nullopt;
  return *values.begin();
}

std::vector<TimerSetting> tunable_settings(const Scenario& scenario, bool common) {
  const BusTraits& bus = traits(scenario.protocol);
  if (!bus.has_token()) {
    throw UserError(fmt::format(
        "{} has no timers to tune; run predict to compare its two arbitrations", bus.title));
  }
  const std::vector<int> priorities = scenario.priorities();
  if (priorities.empty()) throw UserError("the scenario has no queues to tune for; add one");
  if (bus.access != Access::kHoldTime && priorities.back() == 0) {
    throw UserError(
        fmt::format("timers on {} act only on priorities below 0, and the scenario "
                    "has none; there is nothing to tune",
                    bus.title));
  }
  if (common || bus.access == Access::kTokenPriority) return {TimerSetting{}};
  std::vector<TimerSetting> settings;
  if (bus.access == Access::kHoldTime) {
    for (const Station& station : scenario.stations)
      settings.push_back({.station = station.address});
  } else {
    for (const int priority : priorities) {
      if (priority > 0) settings.push_back({.priority = priority});
    }
  }
  return settings;
}

}  // namespace

TimerSpace::TimerSpace(const Scenario& scenario, bool common)
    : scenario_(scenario), settings_(tunable_settings(scenario, common)) {
  for (TimerSetting& setting : settings_) setting.before = present_value(scenario, setting);
  const BitRate rate = scenario.bit_rate;
  const double idle = rate.bits_in(scenario.idle_rotation());
  double services = 0;
  double shortest = kMostTtrBits;
  for (const Station& station : scenario.stations) {
    for (const Queue& queue : station.queues) {
      services += rate.bits_in(queue.service);
      shortest = std::min(shortest, rate.bits_in(queue.service));
    }
  }
  // Below the idle rotation a timer never lets anything through; above the fullest, always.
  least_bits_ = std::max(1.0, 0.95 * idle);
  most_bits_ = 1.01 * (idle + services);
  if (traits(scenario.protocol).access == Access::kHoldTime) {
    const double mean =
        (idle + rate.bits_in(scenario.cyclic_time())) / (1 - std::min(scenario.load(), 0.99));
    least_bits_ = std::max(least_bits_, kLeastTtrBits);
    most_bits_ = std::min({6 * mean + 3 * services, kMostTtrBits, 1e5 * shortest});
  }
  most_bits_ = std::min(most_bits_, rate.bits_in(std::chrono::minutes{59}));
  least_bits_ = std::min(least_bits_, most_bits_);
}

TimerSpace::Timers TimerSpace::timers_of(const Genome& genome) const {
  Timers timers;
  for (const double gene : genome) {
    const double bits = least_bits_ * std::pow(most_bits_ / least_bits_, gene);
    timers.push_back(scenario_.bit_rate.time_of(std::max(1.0, std::round(bits))));
  }
  return timers;
}

std::optional<TimerSpace::Timers> TimerSpace::present() const {
  Timers timers;
  for (const TimerSetting& setting : settings_) {
    if (!setting.before) return std::nullopt;
    timers.push_back(*setting.before);
  }
  return timers;
}

Scenario TimerSpace::scenario_with(const Timers& timers) const {
  Scenario tuned = scenario_;
  if (!traits(tuned.protocol).has_ttr()) {
    for (const int priority : tuned.priorities()) {
      for (std::size_t i = 0; i < size(); ++i) {
        if (governs(settings_[i], {.priority = priority})) set_timer(tuned, priority, timers[i]);
      }
    }
  } else if (std::ranges::min(timers) == std::ranges::max(timers)) {
    set_common_ttr(tuned, timers.front());
  } else {
    for (std::size_t i = 0; i < size(); ++i) tuned.stations[i].ttr = timers[i];
  }
  return tuned;
}

std::vector<TimerSetting> TimerSpace::settings_with(const Timers& timers) const {
  std::vector<TimerSetting> settings = settings_;
  for (std::size_t i = 0; i < size(); ++i) settings[i].after = timers[i];
  return settings;
}

}  // namespace fieldtap::models::inline tuning
