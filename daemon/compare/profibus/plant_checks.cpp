#include "daemon/compare/profibus/plant_checks.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include <fmt/format.h>

#include "daemon/compare/profibus/plant_fit.h"
#include "daemon/models/plant.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::compare::profibus {
namespace {

constexpr double kUpdateTolerance = 0.03;
// Acyclic traffic may exceed the design's by a quarter, and by this share of the bus's time.
constexpr double kSpareLoad = 0.02;

Trial plain_trial(Quantity quantity, Address station, double planned, double measured,
                  Range accepted) {
  return {.comparison = {.quantity = quantity,
                         .station = station,
                         .model = Model::kDesign,
                         .reference = Reference::kDesign,
                         .predicted = planned,
                         .measured = measured,
                         .accepted = accepted},
          .error = StandardError{},
          .precision = std::numeric_limits<double>::max(),
          .source = "the design has"};
}

const models::Slave* listed(const models::Master& master, Address address) {
  const auto found = std::ranges::find(master.slaves, address, &models::Slave::address);
  return found == master.slaves.end() || found->absent ? nullptr : &*found;
}

void check_slave_count(const models::Station& planned, const models::Master& found,
                       std::vector<Trial>& trials) {
  const auto lacking = [](const models::Master& from, const models::Master& in) {
    std::vector<Address> addresses;
    for (const models::Slave& slave : from.slaves) {
      if (!slave.absent && listed(in, slave.address) == nullptr) addresses.push_back(slave.address);
    }
    return addresses;
  };
  const auto add = [&](Address slave, bool designed) {
    const double expected = designed ? 1 : 0;
    Trial& trial = trials.emplace_back(
        plain_trial(Quantity::kMember, slave, expected, 1 - expected, {expected, expected}));
    trial.subject = fmt::format("the number of slaves that master {} updates at address {}",
                                planned.address, slave);
    trial.if_high = "Add it to the design, or take it off the bus.";
    trial.if_low = "Check its power, its address and its diagnosis.";
  };
  for (const Address slave : lacking(*planned.master, found)) add(slave, true);
  for (const Address slave : lacking(found, *planned.master)) add(slave, false);
}

void check_poll_times(const Evidence& evidence, const models::Master& planned,
                      const models::Master& found, std::vector<Trial>& trials) {
  const BitRate rate = evidence.design->bit_rate;
  for (const models::Slave& slave : planned.slaves) {
    const models::Slave* const real = listed(found, slave.address);
    if (real == nullptr || slave.absent) continue;
    const models::TimeRange range = poll_time(planned, slave, rate);
    const double mean = to_microseconds(models::mean_of(range));
    // A short frame saves three characters each way.
    const double leeway = kUpdateTolerance * mean + to_microseconds(rate.time_of(12));
    const double short_frames = to_microseconds(fieldtap::profibus::wire_time(
        3 * ((slave.inputs == 8 ? 1 : 0) + (slave.outputs == 8 ? 1 : 0)), rate));
    Trial& trial = trials.emplace_back(
        plain_trial(Quantity::kServiceTime, slave.address, mean,
                    to_microseconds(models::mean_of(poll_time(planned, *real, rate))),
                    {to_microseconds(range.least) - leeway - short_frames,
                     to_microseconds(range.most) + leeway}));
    trial.subject = fmt::format("slave {}'s poll", slave.address);
    trial.if_high = "It answers more slowly, or has more data, than designed.";
    trial.if_low = "It has less data than designed; correct the design.";
  }
}

// The share of the bus's time, roughly, that a master's jobs and queues take.
double acyclic_load(const models::Station& station, BitRate rate) {
  constexpr double kCharactersAroundBoth = 36;
  const auto mean = [](models::CountRange range) { return (range.least + range.most) / 2.0; };
  double load = 0;
  for (const models::Queue& queue : station.queues)
    load += queue.arrivals.per_second() * to_seconds(queue.service);
  for (const models::Job& job : station.master->jobs) {
    load += job.arrivals.per_second() * mean(job.burst) *
            (kCharactersAroundBoth + mean(job.request) + mean(job.reply)) *
            to_seconds(fieldtap::profibus::wire_time(1, rate));
  }
  return load;
}

void check_acyclic_load(const Evidence& evidence, const models::Scenario& fitted,
                        std::vector<Trial>& trials) {
  const auto total = [](const models::Scenario& plant) {
    double sum = 0;
    for (const models::Station& station : plant.stations)
      sum += acyclic_load(station, plant.bit_rate);
    return sum;
  };
  const double planned = total(*evidence.design);
  const double measured = total(fitted);
  if (planned == 0 && measured == 0) return;
  double messages = 1;
  for (const QueueSummary& queue : evidence.queues)
    messages += static_cast<double>(queue.queued_messages());
  Trial& trial = trials.emplace_back(
      plain_trial(Quantity::kLoad, {}, planned, measured, {0, 1.25 * planned + kSpareLoad}));
  trial.comparison.station.reset();
  // Messages come several at a time.
  trial.error = StandardError{2 * measured / std::sqrt(messages)};
  trial.subject = "the load from acyclic messages";
  trial.if_high = "Find what sends them, or put them into the design.";
}

void check_updates(const Evidence& evidence, const Expectation& expectation,
                   const models::Station& station, std::vector<Trial>& trials) {
  const measure::Moments updates = updates_of(evidence.measurements, *station.master);
  const measure::Moments& cycle = station_stats(evidence.measurements, station.address).cycle;
  const models::Outlook outlook = models::outlook_of(expectation.prediction, station.address);
  if (updates.count() < 2 || outlook.mean == 0) return;
  const auto add = [&](Quantity quantity, double predicted, double measured,
                       std::string_view what) -> Trial& {
    Trial& trial = trials.emplace_back(expectation.trial(quantity, predicted, kUpdateTolerance));
    trial.comparison.station = station.address;
    trial.comparison.measured = measured;
    trial.subject = fmt::format("master {}'s {}", station.address, what);
    return trial;
  };
  Trial& mean = add(Quantity::kMeanUpdate, outlook.mean, updates.mean_us(), "mean update interval");
  // GAP polls come in long runs, so that a capture may have had too many or too few.
  if (cycle.count() >= 10)
    mean.error = StandardError{*updates.sd_us() /
                               std::min(4.0, std::sqrt(static_cast<double>(cycle.count())))};
  if (!outlook.worst || expectation.reference != Reference::kDesign) return;
  Trial& worst = add(Quantity::kWorstUpdate, *outlook.worst, to_microseconds(updates.max()),
                     "longest update interval");
  worst.comparison.accepted = Range{
      0, *outlook.worst + 2 * to_microseconds(std::max(evidence.measurements.stream.resolution,
                                                       evidence.measurements.stamp_error()))};
  worst.error = StandardError{};
  worst.source = "the design's worst case is";
  if (!evidence.exact()) worst.doubt = evidence.measurements.timing_note;
}

}  // namespace

void check_plant(const Evidence& evidence, const Expectation& expectation,
                 const models::Scenario* fitted, std::vector<Trial>& trials) {
  const bool has_inputs =
      expectation.reference == Reference::kDesign && fitted != nullptr && fitted->is_plant();
  for (const models::Station& station : expectation.scenario.stations) {
    if (const models::Station* const found = find_station(fitted, station.address);
        has_inputs && found != nullptr) {
      check_slave_count(station, *found->master, trials);
      check_poll_times(evidence, *station.master, *found->master, trials);
    }
    if (evidence.measurements.stream.timing != Timing::kNone)
      check_updates(evidence, expectation, station, trials);
  }
  if (has_inputs) check_acyclic_load(evidence, *fitted, trials);
}

}  // namespace fieldtap::compare::profibus
