#include "daemon/compare/advice.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/models/simulation/simulation.h"
#include "daemon/models/tuning/tune.h"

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
  return models::run_simulation(scenario, {.max_steps = steps, .precision = 0});
}

Duration largest_ttr(const models::Scenario& scenario) {
  Duration largest{};
  for (const models::Station& station : scenario.stations)
    largest = std::max(largest, *scenario.ttr_of(station));
  return largest;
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
  for (const models::Station& station : assessment.fit.scenario->stations) {
    present = std::min(present, *assessment.fit.scenario->ttr_of(station));
  }
  for (const double times : {1.5, 2.0, 3.0, 5.0, 8.0}) {
    const Duration ttr = round_ttr(from_seconds(times * mean), scenario.bit_rate);
    if (ttr < present + present / 4 || !with_ttr(busier, ttr, evidence.options.steps).stable())
      continue;
    const models::Prediction after = with_ttr(scenario, ttr, evidence.options.steps);
    std::string text =
        fmt::format("{}. In a simulation of {}, no queue then starves",
                    setting_text(ttr, scenario.bit_rate), designed ? "the design" : "this traffic");
    const models::QueuePrediction& top = after.priorities.front();
    if (top.wait && top.priority == 0 && scenario.cyclic_time() == Duration{}) {
      text += fmt::format(", and high priority waits {} on average", value_text(top.wait->mean_us));
    }
    return TtrAdvice{
        ttr,
        text + (designed ? "."
                         : ". That assumes the starved queues want half of the bus's spare time.")};
  }
  return std::nullopt;
}

// A master finishes its poll list if its TTR covers a whole rotation and that list again.
std::optional<TtrAdvice> against_cut_polls(const Evidence& evidence, const Assessment& assessment) {
  const measure::Measurements& measurements = evidence.measurements;
  const models::Scenario& scenario = *assessment.fit.scenario;
  Duration longest_list{};
  Duration one_of_each{};
  double slowest_us = 0;
  for (const models::Station& station : scenario.stations) {
    const measure::StationStats& own = station_stats(measurements, station.address);
    const measure::SenderStats& sender = sender_stats(measurements, station.address);
    const bool late = 5 * count_above(sender.stop, *scenario.ttr_of(station)) > sender.stop.count();
    Duration list{};
    for (const models::Queue& queue : station.queues) {
      if (queue.arrivals.cyclic) list += queue.service;
    }
    for (const auto& [key, flow] : sender.flows) {
      const bool cut =
          late && key.process_data && key.priority == 0 && 10 * flow.messages() < 9 * own.tokens;
      if (cut && list > Duration{}) slowest_us = std::max(slowest_us, flow.interval.mean_us());
    }
    longest_list = std::max(longest_list, list);
    one_of_each += own.own_cycle.max() + own.own_maintenance.max();
  }
  if (slowest_us == 0) return std::nullopt;
  const Duration rotation = scenario.idle_rotation() + scenario.cyclic_time();
  const Duration ttr = round_ttr(rotation + longest_list + one_of_each, scenario.bit_rate);
  if (ttr <= largest_ttr(scenario)) return std::nullopt;
  const double after_us = with_ttr(scenario, ttr, evidence.options.steps).rotation->mean_us;
  if (after_us > 0.95 * slowest_us) return std::nullopt;
  return TtrAdvice{
      ttr,
      fmt::format(
          "{}. The masters now run out of hold time and put off polls, so the slowest slave is "
          "updated every {}. In a simulation of this traffic, every slave is then updated every "
          "{}.",
          setting_text(ttr, scenario.bit_rate), value_text(slowest_us), value_text(after_us))};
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

}  // namespace

std::optional<TtrAdvice> advise_ttr(const Evidence& evidence, const Assessment& assessment) {
  if (!evidence.bus().has_ttr() || !assessment.prediction) return std::nullopt;
  const auto departs = [&](Quantity quantity) {
    return std::ranges::any_of(assessment.comparisons,
                               [&](const Comparison& each) { return each.departs(quantity); });
  };
  // No setting cures a master that ignores it.
  if (departs(Quantity::kHoldTime)) return std::nullopt;
  try {
    if (departs(Quantity::kStarvation)) return against_starvation(evidence, assessment);
    if (assessment.fit.ttr_assumed) return std::nullopt;
    if (auto advice = against_cut_polls(evidence, assessment)) return advice;
    return against_misses(assessment);
  } catch (const UserError&) {
    // The scenario is too large to search in passing, or has no timer that matters.
    return std::nullopt;
  }
}

}  // namespace fieldtap::compare
