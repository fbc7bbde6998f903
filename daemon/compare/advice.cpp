#include "daemon/compare/advice.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/models/plant.h"
#include "daemon/models/tuning/plant_advice.h"

namespace fieldtap::compare {
namespace {

constexpr double kMissesWorthTuning = 0.01;
constexpr std::uint64_t kTuningSteps = 16'000'000;

// Upwards to two digits, as a person would set it.
Duration round_ttr(Duration ttr, BitRate rate) {
  const double bits = std::max(256.0, rate.bits_in(ttr));
  const double step = std::pow(10, std::floor(std::log10(bits)) - 1);
  return rate.time_of(std::ceil(bits / step - 1e-6) * step);
}

std::string setting_text(Duration ttr, BitRate rate) {
  return fmt::format("Set TTR to {:.0f} bit times ({})", rate.bits_in(ttr), to_string(ttr));
}

models::Prediction with_ttr(models::Scenario scenario, Duration ttr, std::uint64_t steps) {
  models::set_common_ttr(scenario, ttr);
  return models::simulate_with_slaves(scenario, {.max_steps = steps, .precision = 0});
}

// The design knows what a starved queue asks for; the fit can only assume it.
std::optional<TtrAdvice> against_starvation(const Evidence& evidence,
                                            const Assessment& assessment) {
  const bool rates_hold = std::ranges::none_of(assessment.comparisons, [](const Comparison& each) {
    return each.departs() && each.model == Model::kDesign && each.quantity != Quantity::kTtr;
  });
  const bool designed = evidence.design != nullptr && rates_hold;
  const models::Scenario& scenario = designed ? *evidence.design : *assessment.fit.scenario;
  if (scenario.load() >= 1) return std::nullopt;
  const double mean =
      to_seconds(scenario.idle_rotation() + scenario.cyclic_time()) / (1 - scenario.load());
  // A TTR that is barely enough would be a poor one to set.
  models::Scenario busier = scenario;
  models::scale_load(busier,
                     std::min(1.1, (1 + scenario.load()) / 2 / std::max(scenario.load(), 0.01)));
  Duration present = Duration::max();
  for (const models::Station& station : assessment.fit.scenario->stations)
    present = std::min(present, assessment.fit.scenario->ttr_of(station).value_or(present));
  if (present == Duration::max()) present = {};
  for (const double times : {1.5, 2.0, 3.0, 5.0, 8.0}) {
    const Duration ttr = round_ttr(from_seconds(times * mean), scenario.bit_rate);
    if (ttr < present + present / 4 || !with_ttr(busier, ttr, evidence.options.steps).stable())
      continue;
    const models::Prediction after = with_ttr(scenario, ttr, evidence.options.steps);
    std::string text =
        fmt::format("{}. In a simulation of {}, no queue then starves",
                    setting_text(ttr, scenario.bit_rate), designed ? "the design" : "this traffic");
    const models::QueuePrediction* const top = after.priority(0);
    if (!after.slaves.empty()) {
      const models::Outlook outlook = models::outlook_of(after);
      text += fmt::format(", and the slowest slave is updated every {}, {} at the longest",
                          value_text(outlook.mean), value_text(outlook.longest));
    } else if (top != nullptr && top->wait) {
      text +=
          fmt::format(", and high priority waits {} on average", value_text(top->wait->mean_us));
    }
    return TtrAdvice{
        ttr,
        text + (designed ? "."
                         : ". That assumes the starved queues want half of the bus's spare time.")};
  }
  return std::nullopt;
}

std::optional<TtrAdvice> against_misses(const Assessment& assessment) {
  const models::Scenario& scenario = *assessment.fit.scenario;
  const bool misses = std::ranges::any_of(assessment.comparisons, [](const Comparison& each) {
    return each.quantity == Quantity::kMissProbability && each.interval &&
           each.interval->low > kMissesWorthTuning;
  });
  if (!misses || !scenario.has_deadlines()) return std::nullopt;
  const models::Tuning tuning =
      models::tune(scenario, {.max_steps = kTuningSteps, .common_timer = true});
  const auto before = tuning.before.priorities.front().miss_probability;
  const auto after = tuning.after.priorities.front().miss_probability;
  if (!tuning.changed || !tuning.after.stable() || !before || !after || *after > 0.8 * *before)
    return std::nullopt;
  const Duration ttr = tuning.settings.front().after;
  return TtrAdvice{
      ttr,
      fmt::format(
          "{}. In a simulation of this traffic, missed deadlines then fall from {} to {}, and no "
          "queue starves. Confirm it with tune, which searches for longer.",
          setting_text(ttr, scenario.bit_rate), value_text(*before, Unit::kShare),
          value_text(*after, Unit::kShare))};
}

// A promise of speed needs a fit that accounts for the present. GAP polls come in long runs, and
// masters differ in what they send when the token is late, so both get some leeway.
bool reproduces_updates(const measure::Measurements& measurements, const Assessment& assessment) {
  return std::ranges::all_of(
      assessment.prediction->slaves, [&](const models::SlavePrediction& slave) {
        const measure::StationStats& master = station_stats(measurements, slave.master);
        const double measured =
            station_stats(measurements, slave.address).update_interval.mean_us();
        const double leeway = measured / (is_short_of_time(measurements) ? 3 : 12) +
                              master.own_maintenance.mean_us() / 2;
        return slave.update_interval &&
               std::abs(slave.update_interval->mean_us - measured) <= leeway;
      });
}

void advise_plant(const Evidence& evidence, bool for_speed, Assessment& assessment) {
  using Setting = models::Advice::Setting;
  models::AdviceOptions options{
      .simulation = {.max_steps = std::max(evidence.options.steps / 4, models::kMinSimulationSteps),
                     .precision = 0}};
  for (const models::SlavePrediction& slave : assessment.prediction->slaves) {
    const measure::Moments& seen =
        station_stats(evidence.measurements, slave.address).update_interval;
    options.mean_seen_us = std::max(options.mean_seen_us.value_or(0), seen.mean_us());
    options.longest_seen_us =
        std::max(options.longest_seen_us.value_or(0), to_microseconds(seen.max()));
  }
  assessment.plant_advice = models::advise(*assessment.fit.scenario, options);
  if (!for_speed || !reproduces_updates(evidence.measurements, assessment)) {
    std::erase_if(assessment.plant_advice,
                  [](const models::Advice& each) { return each.setting != Setting::kWatchdog; });
  }
  for (const models::Advice& each : assessment.plant_advice) {
    if (each.setting == Setting::kTtr) assessment.advice = TtrAdvice{each.value, each.text};
  }
}

}  // namespace

void add_advice(const Evidence& evidence, Assessment& assessment) {
  if (!evidence.bus().has_ttr() || !assessment.prediction) return;
  const auto departs = [&](Quantity quantity) {
    return std::ranges::any_of(assessment.comparisons,
                               [&](const Comparison& each) { return each.departs(quantity); });
  };
  // No setting cures a master that ignores it.
  const bool overstays = departs(Quantity::kHoldTime);
  const bool starves = departs(Quantity::kStarvation);
  try {
    if (starves && !overstays) assessment.advice = against_starvation(evidence, assessment);
    if (assessment.fit.scenario->is_plant()) {
      advise_plant(evidence, !overstays && !starves, assessment);
    } else if (!overstays && !starves && !assessment.fit.ttr_assumed) {
      assessment.advice = against_misses(assessment);
    }
  } catch (const UserError&) {
    // The scenario is too large to search in passing, or has no timer that matters.
    return;
  }
}

}  // namespace fieldtap::compare
