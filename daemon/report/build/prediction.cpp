#include "daemon/report/build/prediction.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "daemon/models/mvb/bus.h"
#include "daemon/models/scenario/file.h"

namespace fieldtap::report::inline build {
namespace {

void fill(v1::ConfidenceInterval& out, models::Interval interval) {
  out.set_low(interval.low);
  out.set_high(interval.high);
}

void fill(v1::Estimate& out, const models::Estimate& estimate, bool distribution) {
  out.set_mean_us(estimate.mean_us);
  if (estimate.sd_us) out.set_sd_us(*estimate.sd_us);
  if (estimate.mean_interval_us) fill(*out.mutable_mean_interval_us(), *estimate.mean_interval_us);
  if (estimate.min_us) out.set_min_us(*estimate.min_us);
  if (estimate.max_us) out.set_max_us(*estimate.max_us);
  if (estimate.count > 0) out.set_count(estimate.count);
  if (estimate.distribution.empty()) return;
  out.set_p50_us(*estimate.quantile_us(0.5));
  out.set_p90_us(*estimate.quantile_us(0.9));
  // A simulated quantile needs a few values beyond it.
  const auto supports = [&](std::uint64_t least) {
    return estimate.count == 0 || estimate.count >= least;
  };
  if (supports(300)) out.set_p99_us(*estimate.quantile_us(0.99));
  if (supports(3000)) out.set_p999_us(*estimate.quantile_us(0.999));
  if (!distribution) return;
  for (const auto& [bin, share] : estimate.distribution.shares()) {
    out.mutable_distribution()->add_bins(bin);
    out.mutable_distribution()->add_shares(share);
  }
}

void fill(v1::QueuePrediction& out, const models::QueuePrediction& queue, bool distribution) {
  out.set_priority(queue.priority);
  out.set_stable(queue.stable);
  if (queue.wait) fill(*out.mutable_wait(), *queue.wait, distribution);
  if (queue.delay) fill(*out.mutable_delay(), *queue.delay, distribution);
  if (queue.miss_probability) out.set_miss_probability(*queue.miss_probability);
  if (queue.miss_interval) fill(*out.mutable_miss_interval(), *queue.miss_interval);
  out.set_has_deadline(queue.has_deadline);
  out.set_offered_per_second(queue.offered_per_second);
  if (queue.sent_per_second) out.set_sent_per_second(*queue.sent_per_second);
}

void fill(v1::StationPrediction& out, const models::StationPrediction& station, bool distribution) {
  out.set_address(number(station.address));
  if (station.rotation) fill(*out.mutable_rotation(), *station.rotation, distribution);
  for (const auto& pooled : station.priorities) fill(*out.add_priorities(), pooled, distribution);
  if (station.queues.size() <= station.priorities.size()) return;
  for (const auto& queue : station.queues) fill(*out.add_queues(), queue, distribution);
}

void fill(v1::SlavePrediction& out, const models::SlavePrediction& slave, bool distribution) {
  out.set_address(number(slave.address));
  out.set_master(number(slave.master));
  if (slave.deadline) out.set_deadline_us(to_microseconds(*slave.deadline));
  if (slave.watchdog) out.set_watchdog_us(to_microseconds(*slave.watchdog));
  if (slave.past_deadline) out.set_miss_probability(*slave.past_deadline);
  if (!slave.update_interval) return;
  v1::Estimate& update = *out.mutable_update_interval();
  fill(update, *slave.update_interval, distribution);
  out.set_longest_simulated_us(update.max_us());
  // A quantile is the middle of a bin, which a steady cycle may not reach.
  const auto within = [&](double value) {
    return std::clamp(value, update.min_us(), update.max_us());
  };
  update.set_p50_us(within(update.p50_us()));
  update.set_p90_us(within(update.p90_us()));
  update.set_p99_us(within(*slave.update_interval->quantile_us(0.99)));
  if (update.has_p999_us()) update.set_p999_us(within(update.p999_us()));
  update.clear_max_us();
  if (slave.worst_case) update.set_max_us(to_microseconds(*slave.worst_case));
}

void fill(v1::ArbitrationCost& out, const models::ArbitrationCost& cost) {
  out.set_method(std::string(name(cost.arbitration)));
  out.set_least_us(cost.least_us);
  out.set_most_us(cost.most_us);
  if (cost.per_message_us) out.set_per_message_us(*cost.per_message_us);
  if (cost.collisions_per_message) out.set_collisions_per_message(*cost.collisions_per_message);
}

}  // namespace

v1::Prediction to_proto(const models::Prediction& prediction, Distributions distributions) {
  const bool pooled = distributions != Distributions::kNone;
  v1::Prediction out;
  out.set_model(std::string(name(prediction.model)));
  out.set_within_assumptions(prediction.within_assumptions);
  for (const std::string& note : prediction.notes) out.add_notes(note);
  if (prediction.rotation) fill(*out.mutable_rotation(), *prediction.rotation, pooled);
  for (const auto& priority : prediction.priorities) fill(*out.add_priorities(), priority, pooled);
  for (const auto& station : prediction.stations) {
    fill(*out.add_stations(), station, distributions == Distributions::kAll);
  }
  for (const auto& slave : prediction.slaves)
    fill(*out.add_slaves(), slave, distributions == Distributions::kAll);
  if (prediction.rotation_bound)
    out.set_rotation_bound_us(to_microseconds(*prediction.rotation_bound));
  if (prediction.arbitration) fill(*out.mutable_arbitration(), *prediction.arbitration);
  if (prediction.effort) {
    out.mutable_effort()->set_seed(prediction.effort->seed);
    out.mutable_effort()->set_steps(prediction.effort->steps);
    out.mutable_effort()->set_converged(prediction.effort->converged);
  }
  return out;
}

v1::Forecast to_proto(const models::Forecast& forecast, Distributions distributions) {
  const models::Scenario& scenario = forecast.scenario;
  v1::Forecast out;
  for (const auto& prediction : forecast.predictions) {
    *out.add_predictions() = to_proto(prediction, distributions);
  }
  out.set_protocol(static_cast<v1::Protocol>(scenario.protocol));
  out.set_bit_rate(scenario.bit_rate.per_second());
  out.set_load(scenario.load());
  out.set_plant(scenario.is_plant());
  if (!traits(scenario.protocol).has_token()) {
    out.set_periodic_load(models::mvb::periodic_load(scenario));
  } else {
    out.set_idle_rotation_us(to_microseconds(scenario.idle_rotation()));
  }
  for (const std::string& finding : forecast.findings) out.add_findings(finding);
  return out;
}

v1::Sweep to_proto(const models::Sweep& sweep, Distributions distributions) {
  v1::Sweep out;
  out.set_parameter(sweep.parameter);
  for (const models::SweepPoint& point : sweep.points) {
    v1::SweepPoint& added = *out.add_points();
    added.set_value(point.value);
    *added.mutable_forecast() = to_proto(point.forecast, distributions);
  }
  return out;
}

v1::Advice to_proto(const models::Advice& advice, BitRate rate) {
  static constexpr std::array kSettings{
      "ttr", "slot_time", "min_slave_interval", "constant_cycle", "bit_rate", "watchdog"};
  v1::Advice out;
  out.set_setting(kSettings[static_cast<std::size_t>(advice.setting)]);
  for (const Address station : advice.stations) out.add_stations(number(station));
  if (advice.rate) {
    out.set_bit_rate(advice.rate->per_second());
  } else {
    out.set_value_us(to_microseconds(advice.value));
    out.set_value_bits(std::llround(rate.bits_in(advice.value)));
  }
  out.set_mean_update_us(advice.mean_update_us);
  out.set_longest_update_us(advice.longest_update_us);
  out.set_worst_update_us(advice.worst_update_us);
  out.set_text(advice.text);
  return out;
}

v1::Tuning to_proto(const models::Tuning& tuning) {
  const BitRate rate = tuning.scenario.bit_rate;
  v1::Tuning out;
  out.set_protocol(static_cast<v1::Protocol>(tuning.scenario.protocol));
  out.set_bit_rate(rate.per_second());
  out.set_goal(tuning.goal);
  if (tuning.goal_met) out.set_goal_met(*tuning.goal_met);
  out.set_changed(tuning.changed);
  for (const std::string& finding : tuning.findings) out.add_findings(finding);
  for (const models::TimerSetting& setting : tuning.settings) {
    v1::TimerSetting& added = *out.add_settings();
    if (setting.station) added.set_station(number(*setting.station));
    if (setting.priority) added.set_priority(*setting.priority);
    if (setting.before) added.set_before_us(to_microseconds(*setting.before));
    added.set_after_us(to_microseconds(setting.after));
    added.set_after_bits(std::llround(rate.bits_in(setting.after)));
  }
  for (const models::Advice& advice : tuning.advice) *out.add_advice() = to_proto(advice, rate);
  *out.mutable_before() = to_proto(tuning.before);
  *out.mutable_after() = to_proto(tuning.after);
  if (tuning.fitness_before) out.set_fitness_before(*tuning.fitness_before);
  if (tuning.fitness_after) out.set_fitness_after(*tuning.fitness_after);
  out.set_scenario(models::write_scenario(tuning.scenario, "Tuned by fieldtap. " + tuning.goal));
  out.set_settings_tried(tuning.settings_tried);
  out.set_steps(tuning.steps);
  return out;
}

}  // namespace fieldtap::report::inline build
