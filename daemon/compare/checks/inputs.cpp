#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include <fmt/format.h>

#include "daemon/compare/checks/checks.h"

namespace fieldtap::compare::inline checks {
namespace {

constexpr double kRateTolerance = 0.03;
constexpr double kServiceTolerance = 0.03;
constexpr double kOverheadTolerance = 0.1;
// Traffic that the design lacks is let pass up to this share of the bus's time.
constexpr double kUnplannedLoad = 0.02;
constexpr double kInputPrecision = 0.2;

Trial input_trial(Quantity quantity, double planned, double measured, double tolerance) {
  return {.comparison = {.quantity = quantity,
                         .model = Model::kDesign,
                         .reference = Reference::kDesign,
                         .predicted = planned,
                         .measured = measured,
                         .accepted = around(planned, tolerance)},
          .precision = kInputPrecision * planned,
          .source = "the design has"};
}

// Messages a second, or with weights their load.
struct Demand {
  double planned = 0;
  double measured = 0;
  double variance = 0;
  double unseen = 0;  // may still be queued, or have been unreadable
  double unplanned = 0;
  int queues = 0;
  bool starved = false;

  void add(const Demand& other, double weight) {
    planned += weight * other.planned;
    measured += weight * other.measured;
    variance += weight * weight * other.variance;
    unseen += weight * other.unseen;
    unplanned += weight * other.unplanned;
    queues += other.queues;
    starved |= other.starved;
  }
};

Trial demand_trial(Quantity quantity, const Demand& demand) {
  Trial trial = input_trial(quantity, demand.planned, demand.measured,
                            kRateTolerance * demand.planned + demand.unplanned);
  trial.comparison.accepted->low = std::max(0.0, trial.comparison.accepted->low - demand.unseen);
  trial.error = StandardError{std::sqrt(demand.variance)};
  trial.precision += demand.unplanned;
  const double change =
      demand.planned > 0 ? 100 * std::abs(demand.measured / demand.planned - 1) : 0;
  trial.if_high = demand.planned > 0
                      ? fmt::format(
                            "That is {:.0f} % more. Find what sends it, or put it into the design "
                            "and tune again.",
                            change)
                      : "Find what sends it, or put it into the design and tune again.";
  trial.if_low = fmt::format(
      "That is {:.0f} % less. Check that the application runs, or correct the design.", change);
  if (demand.starved) trial.doubt = "a saturated queue does not show how much it is asked to send";
  return trial;
}

struct PlannedFifo {
  double rate = 0;
  double load = 0;
  double random_rate = 0;  // weighted by the dispersion of each queue's arrivals
  bool cyclic = false;
};

PlannedFifo planned_fifo(const models::Station& station, int priority) {
  PlannedFifo fifo;
  for (const models::Queue& queue : station.queues) {
    if (queue.priority != priority) continue;
    const models::Arrivals& arrivals = queue.arrivals;
    const double rate = arrivals.per_second();
    const double range = to_seconds(arrivals.longest - arrivals.shortest) * rate;
    fifo.rate += rate;
    fifo.load += rate * to_seconds(queue.service);
    fifo.random_rate += rate * (arrivals.is_poisson() ? 1 : range * range / 12);
    fifo.cyclic |= arrivals.cyclic;
  }
  return fifo;
}

Demand fifo_demand(const Evidence& evidence, const QueueSummary& queue, const PlannedFifo& fifo,
                   double seconds) {
  const measure::Measurements& measurements = evidence.measurements;
  const auto sent = static_cast<double>(fifo.cyclic ? queue.queued_messages() : queue.messages);
  double dispersion = fifo.rate > 0 ? fifo.random_rate / fifo.rate : 1;
  for (const auto& [key, flow] : sender_stats(measurements, queue.station).flows) {
    if (key.priority != queue.priority || pattern_of(flow) != ArrivalPattern::kBursty) continue;
    // A step in the rate looks like bursts too, and must not excuse itself.
    dispersion = std::max(dispersion, std::min(*flow.arrivals.dispersion(), 2.0));
  }
  const measure::StationStats& own = station_stats(measurements, queue.station);
  const measure::BusStats& bus = measurements.statistics.bus;
  const double unreadable =
      own.rotation.empty()
          ? 3 * static_cast<double>(bus.damaged_frames) / static_cast<double>(bus.frames + 1)
          : 1 - static_cast<double>(own.settled_rotation.count()) /
                    static_cast<double>(own.rotation.count());
  // Coarse stamps do not show a backlog, so a tenth is allowed for one.
  const double backlog = evidence.exact() ? to_seconds(queue.backlog_age) / seconds : 0;
  const double variance =
      (dispersion * std::max(fifo.rate * seconds, 1.0) + 1) / (seconds * seconds);
  return {.planned = fifo.rate,
          .measured = sent / seconds,
          .variance = variance,
          .unseen =
              fifo.rate *
                  (unreadable + (queue.backlog_messages > 0 || queue.messages == 0 ? backlog : 0)) +
              (evidence.exact() ? 0 : fifo.rate / 10),
          .unplanned =
              fifo.rate > 0 ? 0 : kUnplannedLoad * 1e6 / std::max(1.0, queue.service.mean_us()),
          .queues = 1,
          .starved = queue.state == QueueState::kSaturated && sent < fifo.rate * seconds};
}

Demand check_rates(const Evidence& evidence, const models::Station& station,
                   std::vector<Trial>& trials) {
  const double seconds = seconds_watched(evidence.measurements, station.address);
  Demand load;
  for (int priority = 0; priority < measure::kPriorities && seconds > 0; ++priority) {
    const QueueSummary queue = summarise_queue(evidence.measurements, station.address, priority);
    const PlannedFifo fifo = planned_fifo(station, priority);
    if (fifo.rate == 0 && queue.queued_messages() == 0) continue;
    const Demand demand = fifo_demand(evidence, queue, fifo, seconds);
    if (fifo.rate == 0 && demand.measured <= demand.unplanned) continue;
    Trial& trial = trials.emplace_back(demand_trial(Quantity::kRate, demand));
    trial.comparison.station = station.address;
    trial.comparison.priority = priority;
    trial.subject = queue_text(evidence.protocol(), station.address, priority) + " message rate";
    load.add(demand, fifo.rate > 0 ? fifo.load / fifo.rate : queue.service.mean_us() / 1e6);
  }
  if (load.queues > 1) {
    Trial& trial = trials.emplace_back(demand_trial(Quantity::kLoad, load));
    trial.comparison.station = station.address;
    trial.subject =
        fmt::format("the load from {}", sender_text(evidence.protocol(), station.address));
  }
  return load;
}

// The queues of one priority with one receiver; those that name none are taken together.
struct ServiceGroup {
  double weight = 0;
  double planned_us = 0;  // times the weight
  measure::Moments measured;
  std::map<Address, measure::Moments> by_responder;

  // The station whose messages explain nearly all the difference, if there is one.
  std::optional<Address> culprit() const {
    const auto excess = [&](const measure::Moments& each) {
      return static_cast<double>(each.count()) * (each.mean_us() - planned_us / weight);
    };
    for (const auto& [address, own] : by_responder) {
      if (by_responder.size() == 1 ||
          std::abs(excess(own) - excess(measured)) < std::abs(excess(measured)) / 5)
        return address;
    }
    return std::nullopt;
  }
};

void check_service_times(const Evidence& evidence, const models::Station& station,
                         std::vector<Trial>& trials) {
  std::map<std::pair<int, std::optional<Address>>, ServiceGroup> groups;
  const double rotation_us =
      station_stats(evidence.measurements, station.address).rotation.mean_us();
  for (const models::Queue& queue : station.queues) {
    ServiceGroup& group = groups[{queue.priority, queue.to}];
    const double weight =
        queue.arrivals.cyclic ? 1e6 / std::max(rotation_us, 1.0) : queue.arrivals.per_second();
    group.weight += weight;
    group.planned_us += weight * to_microseconds(queue.service);
  }
  for (const auto& [key, flow] : sender_stats(evidence.measurements, station.address).flows) {
    auto group = groups.find({key.priority, key.responder});
    if (group == groups.end()) group = groups.find({key.priority, std::nullopt});
    if (group == groups.end() ||
        (key.process_data && (!key.responder || !evidence.bus().polls_with_token)))
      continue;
    group->second.measured += flow.service;
    if (key.responder) group->second.by_responder[*key.responder] += flow.service;
  }
  // Frames come in whole bytes, so a design's time may be met only so nearly.
  const double byte_us = to_microseconds(evidence.design->bit_rate.time_of(12));
  for (const auto& [key, group] : groups) {
    if (group.measured.empty()) continue;
    const double planned = group.planned_us / group.weight;
    Trial trial = input_trial(Quantity::kServiceTime, planned, group.measured.mean_us(),
                              kServiceTolerance * planned + byte_us);
    const auto responder = evidence.bus().polls_with_token ? group.culprit() : std::nullopt;
    trial.comparison.station = responder.value_or(station.address);
    trial.comparison.priority = key.first;
    const auto count = static_cast<double>(group.measured.count());
    if (count >= 10)
      trial.error = StandardError{*group.measured.sd_us() / std::sqrt(count), count - 1};
    trial.subject = queue_text(evidence.protocol(), station.address, key.first) + " message cycle" +
                    (responder ? fmt::format(" with station {}", *responder) : "");
    trial.if_high = "The station answers slowly, needs retries, or has more data than designed.";
    trial.if_low = "It has less data than designed; correct the design.";
    trials.push_back(std::move(trial));
  }
}

void check_overhead(const Evidence& evidence, std::vector<Trial>& trials) {
  double measured = 0;
  double variance = 0;
  for (const models::Station& station : evidence.design->stations) {
    const measure::Moments& pass = station_stats(evidence.measurements, station.address).token_pass;
    if (pass.count() < 10) return;
    measured += pass.mean_us();
    variance += std::pow(*pass.sd_us(), 2) / static_cast<double>(pass.count());
  }
  double upkeep = 0;
  for (const auto& [address, own] : evidence.measurements.statistics.stations) {
    if (own.tokens == 0) continue;
    upkeep += own.own_maintenance.mean_us() * static_cast<double>(own.own_maintenance.count()) /
              static_cast<double>(own.tokens);
  }
  const double planned = to_microseconds(evidence.design->idle_rotation());
  Trial trial = input_trial(Quantity::kIdleRotation, planned, measured + upkeep,
                            kOverheadTolerance * planned);
  // A design may or may not have allowed for the ring's upkeep.
  trial.comparison.accepted->high += upkeep;
  trial.error = StandardError{std::sqrt(variance)};
  trial.subject = "the time that token passing takes in a rotation";
  trial.if_high =
      "Check the stations' idle and set-up times, or correct 'token_pass' in the design.";
  trials.push_back(std::move(trial));
}

Comparison outright(Quantity quantity, double planned, double measured, std::string observation,
                    std::string conclusion) {
  return {.quantity = quantity,
          .model = Model::kDesign,
          .reference = Reference::kDesign,
          .predicted = planned,
          .measured = measured,
          .interval = Range{measured, measured},
          .accepted = Range{planned, planned},
          .verdict = Verdict::kDeparts,
          .observation = std::move(observation),
          .conclusion = std::move(conclusion)};
}

}  // namespace

void check_members(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  constexpr Count kTokensOfAMember = 20;
  const measure::Measurements& measurements = evidence.measurements;
  const models::Scenario& design = *evidence.design;
  const auto rate = measurements.stream.bit_rate;
  if (rate && *rate != design.bit_rate) {
    comparisons.push_back(outright(Quantity::kBitRate, design.bit_rate.per_second(),
                                   rate->per_second(),
                                   fmt::format("The bus runs at {}; the design has {}.",
                                               to_string(*rate), to_string(design.bit_rate)),
                                   "Correct one of them."));
  }
  if (measurements.ttr && design.ttr &&
      std::chrono::abs(*measurements.ttr - *design.ttr) > *design.ttr / 100) {
    comparisons.push_back(
        outright(Quantity::kTtr, to_microseconds(*design.ttr), to_microseconds(*measurements.ttr),
                 fmt::format("The TTR given for the bus is {}; the design has {}.",
                             to_string(*measurements.ttr), to_string(*design.ttr)),
                 "Correct one of them."));
  }
  std::set<Address> members;
  for (const auto& [address, own] : measurements.statistics.stations) {
    if (own.tokens >= kTokensOfAMember) members.insert(address);
  }
  const auto report = [&](Address address, bool planned, std::string_view what,
                          std::string advice) {
    comparisons.push_back(outright(
        Quantity::kMember, planned ? 1 : 0, planned ? 0 : 1,
        fmt::format("{} {}.", capitalised(sender_text(evidence.protocol(), address)), what),
        std::move(advice)));
    comparisons.back().station = address;
  };
  for (const Address address : members) {
    if (find_station(&design, address) == nullptr)
      report(address, false, "is in the ring but not in the design",
             "Add it, or take it off the bus.");
  }
  for (const models::Station& station : design.stations) {
    if (members.empty() || station_stats(measurements, station.address).tokens > 0) continue;
    report(station.address, true, "is in the design but never took the token",
           "Check its power and its address.");
  }
}

void check_inputs(const Evidence& evidence, std::vector<Trial>& trials) {
  if (evidence.measurements.stream.timing == Timing::kNone) return;
  const bool ring = evidence.bus().has_token();
  Demand load;
  for (const models::Station& station : evidence.design->stations) {
    if (ring && station_stats(evidence.measurements, station.address).rotation.empty()) continue;
    load.add(check_rates(evidence, station, trials), 1);
    if (ring && evidence.exact()) check_service_times(evidence, station, trials);
  }
  if (load.queues > 1) {
    trials.emplace_back(demand_trial(Quantity::kLoad, load)).subject = "the load from all messages";
  }
  if (ring && evidence.exact()) check_overhead(evidence, trials);
}

}  // namespace fieldtap::compare::inline checks
