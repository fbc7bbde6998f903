#include "daemon/compare/mvb/checks.h"

#include <cmath>

#include <fmt/format.h>

#include "daemon/compare/mvb/fit.h"
#include "daemon/measure/mvb/tracker.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::compare::mvb {
namespace {

constexpr double kPeriodTolerance = 0.01;
constexpr Count kPollsToCompare = 8;
constexpr double kCostTolerance = 0.15;
constexpr Count kMessagesToCompare = 100;
// How far a batch can move the first and the last stamp together.
constexpr double kBatchErrorUs = 100'000;

Trial period_trial(const Evidence& evidence, Address port, const measure::mvb::PortStats& stats,
                   Duration planned) {
  const measure::Moments& period = stats.period;
  const auto polls = static_cast<double>(period.count());
  const double planned_us = to_microseconds(planned);
  Trial trial{
      .comparison = {.quantity = Quantity::kPortPeriod,
                     .port = port,
                     .predicted = planned_us,
                     .measured = period.mean_us(),
                     .accepted = around(planned_us, kPeriodTolerance * planned_us)},
      .precision = planned_us / 10,
      .subject = fmt::format("port {}'s mean period", fieldtap::mvb::port_name(number(port))),
      .if_high =
          "It has drifted, so its data is older than its sinks expect. Check the "
          "master's poll list, and that the periodic phase is not overfull.",
      .if_low = "It has drifted. Check the master's poll list."};
  if (period.count() < kPollsToCompare) return trial;
  const double error =
      *period.sd_us() / std::sqrt(polls) + (evidence.exact() ? 0 : kBatchErrorUs / polls / 4);
  trial.error = StandardError{error, polls - 1};
  // Across an unreadable poll an interval is left out, and the late ones are the likelier to be.
  if (20 * stats.unreadable_polls > stats.polls)
    trial.excuse = "many of its polls could not be read";
  return trial;
}

void check_port_periods(const Evidence& evidence, std::vector<Comparison>&,
                        std::vector<Trial>& trials) {
  const auto* const detail = std::any_cast<measure::mvb::Detail>(&evidence.measurements.detail);
  if (detail == nullptr) return;
  const auto basic_period = basic_period_of(evidence.measurements);
  for (const auto& [port, stats] :
       evidence.measurements.statistics.own.as<measure::mvb::Stats>().ports) {
    const auto planned = find_port(evidence.design, port);
    if (stats.period.count() < 2 || (!planned && !basic_period)) continue;
    const Duration period =
        planned ? planned->period : scheduled_period(*basic_period, stats.period.mean_us());
    Trial& trial = trials.emplace_back(period_trial(evidence, port, stats, period));
    Comparison& comparison = trial.comparison;
    comparison.model = planned ? Model::kDesign : Model::kPollList;
    comparison.reference = planned ? Reference::kDesign : Reference::kRule;
    trial.source = planned ? "the design has" : "the nearest that a master can schedule is";
    if (const auto known = detail->ports.find(port); known != detail->ports.end())
      comparison.station = known->second.source;
    if (planned && !comparison.station) comparison.station = planned->source;
  }
}

void check_arbitration(const Evidence& evidence, const Expectation& expectation,
                       std::vector<Trial>& trials) {
  const measure::mvb::TrafficStats& traffic =
      evidence.measurements.statistics.own.as<measure::mvb::Stats>().traffic;
  const auto& predicted = expectation.prediction.arbitration;
  const Count found = traffic.found_by_event + traffic.found_by_trailer;
  if (found == 0 || !evidence.exact() || !predicted || !predicted->per_message_us) return;
  // The model, like the paper, counts a trailer without its gap.
  const double spent =
      traffic.found_by_event > traffic.found_by_trailer
          ? to_microseconds(traffic.arbitration)
          : static_cast<double>(traffic.trailers) * to_microseconds(fieldtap::mvb::kTrailerTime);
  const double cost = spent / static_cast<double>(found);

  Trial trial =
      expectation.trial(Quantity::kArbitrationCost, *predicted->per_message_us, kCostTolerance);
  trial.comparison.model = model_of(predicted->arbitration);
  trial.comparison.measured = cost;
  trial.subject = "the bus time spent on finding a message";
  // A round's cost a message varies by less than its mean.
  const Count rounds = traffic.rounds + traffic.found_by_trailer;
  if (found >= kMessagesToCompare && rounds > 0)
    trial.error = StandardError{cost / std::sqrt(static_cast<double>(rounds))};
  trials.push_back(trial);

  const models::Prediction* const other = expectation.other_arbitration;
  if (other == nullptr || !other->arbitration || !other->arbitration->per_message_us) return;
  const models::ArbitrationCost& instead = *other->arbitration;
  trials.back().remark = fmt::format("With {} it would be {}.", name(instead.arbitration),
                                     value_text(*instead.per_message_us));
  trial.comparison.quantity = Quantity::kOtherArbitrationCost;
  trial.comparison.model = model_of(instead.arbitration);
  trial.comparison.predicted = instead.per_message_us;
  trial.comparison.accepted.reset();
  trial.subject = fmt::format("what {} would cost", name(instead.arbitration));
  trial.doubt = "the bus does not use it";
  trial.remark = fmt::format("The model gives {} a message, against the {} measured.",
                             value_text(*instead.per_message_us), value_text(cost));
  trials.push_back(std::move(trial));
}

}  // namespace

BusChecks bus_checks() {
  return {.protocol = Protocol::kMvb,
          .fit = {.add_devices = add_devices},
          .check_rules = check_port_periods,
          .check_outputs = check_arbitration};
}

}  // namespace fieldtap::compare::mvb
