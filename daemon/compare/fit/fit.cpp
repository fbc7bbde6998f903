#include "daemon/compare/fit/fit.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/compare/fit/queue_summary.h"
#include "daemon/compare/verdicts/comparison.h"
#include "daemon/models/scenario/file.h"

namespace fieldtap::compare::inline fit {
namespace {

constexpr Count kRotationsToFit = 20;
// A service time that varies by more than this share of its mean becomes two.
constexpr double kSteadyService = 0.1;
// What a saturated queue is taken to ask for, of the time that the bus has to spare.
constexpr double kDemandOfSaturated = 0.5;

double four_digits(double value) { return std::stod(fmt::format("{:.4g}", value)); }

class Fitter {
 public:
  Fitter(const measure::Measurements& measurements, const models::Scenario* design,
         const std::optional<TtrEstimate>& shown_ttr)
      : measurements_(measurements),
        design_(design),
        bus_(traits(measurements.stream.protocol)),
        scenario_{.protocol = measurements.stream.protocol,
                  .bit_rate = *measurements.stream.bit_rate},
        shown_ttr_(shown_ttr) {}

  Fit run(const BusFit& own) {
    if (own.add_masters != nullptr)
      taken_ = own.add_masters(measurements_, design_, scenario_, fit_);
    if (bus_.has_token()) {
      if (!scenario_.is_plant()) add_ring();
      check_ring();
    } else {
      own.add_devices(measurements_, design_, scenario_, fit_.notes);
      warn("the wire does not show how much of each basic period the master allows for messages");
    }
    if (scenario_.stations.empty()) {
      return {.notes = {bus_.has_token()
                            ? "The capture has too few token rotations to fit a scenario."
                            : "The capture does not show the basic period and a device."}};
    }
    for (models::Station& station : scenario_.stations) add_queues(station);
    if (scenario_.is_plant()) {
      set_ttr();
    } else if (bus_.has_token()) {
      set_token_passes();
      bus_.has_ttr() ? set_ttr() : set_priority_timers();
    }
    if (4 * unknown_load_ > scenario_.load()) warn("too few messages show how they arrive");
    if (measurements_.stamp_errors)
      fit_.notes.push_back(capitalised(measurements_.timing_note) + ".");
    raise_saturated_rates();
    if (scenario_.is_plant()) own.adjust_masters(measurements_, scenario_, fit_);
    models::validate(scenario_);
    fit_.scenario = std::move(scenario_);
    return std::move(fit_);
  }

 private:
  void warn(std::string_view caveat) {
    if (fit_.caveat.empty()) fit_.caveat = caveat;
  }

  // A file is easier to read in whole bit times, where those are fine enough.
  Duration rounded(double microseconds) const {
    const double bits = scenario_.bit_rate.bits_in(from_seconds(microseconds / 1e6));
    if (bus_.serial) return scenario_.bit_rate.time_of(std::max(1.0, std::round(bits)));
    return from_seconds(std::max(1.0, std::round(microseconds * 10)) / 1e7);
  }

  void add_ring() {
    for (const Address address : measurements_.ring) {
      if (station_stats(measurements_, address).rotation.count() >= kRotationsToFit)
        scenario_.stations.push_back({.address = address});
    }
  }

  void check_ring() {
    for (const models::Station& station : scenario_.stations) {
      const measure::StationStats& own = station_stats(measurements_, station.address);
      if (100 * own.settled_rotation.count() < 98 * own.rotation.count()) {
        warn("the ring changed or frames were damaged");
      }
    }
    for (const auto& [address, own] : measurements_.statistics.stations) {
      if (own.tokens == 0 || scenario_.stations.empty()) continue;
      const Count usual = station_stats(measurements_, scenario_.stations[0].address).tokens;
      if (50 * own.tokens < 49 * usual || 49 * own.tokens > 50 * usual) {
        warn("the ring did not have the same members throughout");
      }
    }
  }

  void add_queues(models::Station& station) {
    const measure::SenderStats& sender = sender_stats(measurements_, station.address);
    std::optional<QueueSummary> summary;
    for (const auto& [key, flow] : sender.flows) {
      // Scheduled traffic is outside the token's rules, and counts as overhead.
      if (key.process_data && !bus_.polls_with_token) continue;
      if (taken_.contains({station.address, key})) continue;
      if (!summary || summary->priority != key.priority) {
        summary = summarise_queue(measurements_, station.address, key.priority);
        if (summary->state == QueueState::kSaturated)
          saturated_.emplace_back(station.address, key.priority);
      }
      models::Queue queue{.priority = key.priority,
                          .arrivals = arrivals_of(key, flow, *summary),
                          .service = bus_.has_token() ? rounded(flow.service.mean_us())
                                                      : models::kPolledMessageTime};
      if (key.responder != station.address) queue.to = key.responder;
      take_from_design(station.address, queue);
      add_by_service_time(station, queue, flow.service);
    }
  }

  models::Arrivals arrivals_of(const measure::FlowKey& key, const measure::FlowStats& flow,
                               const QueueSummary& queue) {
    const double rate = static_cast<double>(flow.messages()) /
                        std::max(seconds_watched(measurements_, queue.station), 1e-6);
    const bool polled = is_cyclic(flow) || (key.process_data && queue.state == QueueState::kCyclic);
    if (polled && key.responder && bus_.polls_with_token) {
      const Count visits = station_stats(measurements_, queue.station).tokens;
      if (100 * flow.messages() >= 98 * visits) return models::Arrivals::each_visit();
      warn("a master does not poll its slaves at every visit");
      if (10 * flow.messages() >= 9 * visits || runs_late(queue.station))
        return models::Arrivals::each_visit();
    }
    const ArrivalPattern pattern = polled ? ArrivalPattern::kPeriodic : pattern_of(flow);
    if (pattern == ArrivalPattern::kUnknown) unknown_load_ += rate * flow.service.mean_us() / 1e6;
    if (pattern == ArrivalPattern::kBursty) warn("messages come in bursts, or their rate changes");
    if (queue.state == QueueState::kSaturated ||
        (pattern != ArrivalPattern::kPeriodic && pattern != ArrivalPattern::kRegular)) {
      return models::Arrivals::poisson(four_digits(rate));
    }
    warn("messages come at regular times, whose phases the fit does not have");
    const double mean_us = flow.interval.empty() ? 1e6 / rate : flow.interval.mean_us();
    models::Arrivals arrivals = models::Arrivals::every(rounded(mean_us));
    arrivals.random_offset = true;
    if (pattern == ArrivalPattern::kPeriodic) return arrivals;
    const double reach = std::min(0.99, std::sqrt(3 * jitter_of(flow, queue, mean_us)));
    return models::Arrivals::between(rounded(mean_us * (1 - reach)),
                                     rounded(mean_us * (1 + reach)));
  }

  // The variance of the gaps over their squared mean. Both ends of a block of arrivals are blurred
  // by about as much as a wait varies.
  double jitter_of(const measure::FlowStats& flow, const QueueSummary& queue,
                   double mean_us) const {
    const measure::Moments& waits =
        sender_stats(measurements_, queue.station).queues[queue.priority].drawn_wait;
    const double blur = std::min(waits.sd_us().value_or(0) / mean_us, 0.5);
    const double per_block =
        static_cast<double>(flow.arrivals.messages()) / static_cast<double>(flow.arrivals.blocks());
    return std::max(0.0, *flow.arrivals.dispersion() - 2 * blur * blur / per_block);
  }

  bool runs_late(Address master) const {
    const auto ttr = ttr_of(master);
    const measure::Distribution& stops = sender_stats(measurements_, master).stop;
    return ttr && 5 * count_above(stops, *ttr) > stops.count();
  }

  void take_from_design(Address address, models::Queue& queue) const {
    const models::Station* const planned = find_station(design_, address);
    if (planned == nullptr) return;
    const models::Queue* match = nullptr;
    for (const models::Queue& candidate : planned->queues) {
      if (candidate.priority != queue.priority) continue;
      if (candidate.to ? candidate.to == queue.to : match == nullptr) match = &candidate;
    }
    if (match == nullptr) return;
    queue.deadline = match->deadline;
    queue.processing = match->processing;
  }

  // Two service times, the shortest among them, give the same mean and variance.
  void add_by_service_time(models::Station& station, models::Queue queue,
                           const measure::Moments& service) {
    const double sd = service.sd_us().value_or(0);
    const double above_least = service.mean_us() - to_microseconds(service.min());
    if (sd > kSteadyService * service.mean_us() && bus_.has_token()) {
      warn("the messages vary in length");
      if (queue.arrivals.rate && service.count() >= kRotationsToFit) {
        const double long_share = above_least * above_least / (above_least * above_least + sd * sd);
        models::Queue& longer = station.queues.emplace_back(queue);
        longer.arrivals.rate = four_digits(*queue.arrivals.rate * long_share);
        longer.service = rounded(service.mean_us() + sd * sd / above_least);
        queue.arrivals.rate = four_digits(*queue.arrivals.rate * (1 - long_share));
        queue.service = rounded(to_microseconds(service.min()));
      }
    }
    station.queues.push_back(queue);
  }

  void set_token_passes() {
    auto& stations = scenario_.stations;
    const double rotation_us = station_stats(measurements_, stations[0].address).rotation.mean_us();
    std::vector<double> passes;
    double sum = 0;
    double upkeep = 0;
    for (std::size_t i = 0; i < stations.size(); ++i) {
      const measure::StationStats& own = station_stats(measurements_, stations[i].address);
      const measure::StationStats& next =
          station_stats(measurements_, stations[(i + 1) % stations.size()].address);
      const double polls = own.own_maintenance.mean_us() *
                           static_cast<double>(own.own_maintenance.count()) /
                           static_cast<double>(own.tokens);
      upkeep += polls;
      sum += passes.emplace_back(next.token_pass.mean_us() + polls);
    }
    // Scheduled traffic takes time that neither a pass nor a message accounts for.
    const double unexplained =
        bus_.polls_with_token ? 0 : std::max(0.0, rotation_us * (1 - scenario_.load()) - sum);
    if (upkeep + unexplained > rotation_us / 100) {
      warn("the model spreads the ring's upkeep evenly over the token passes");
      fit_.notes.push_back(fmt::format(
          "The token passes include {} a rotation of upkeep, such as polls for new stations.",
          value_text(upkeep + unexplained)));
    }
    const auto count = static_cast<double>(stations.size());
    scenario_.token_pass = rounded((sum + unexplained) / count);
    for (std::size_t i = 0; i < stations.size(); ++i) {
      if (std::abs(passes[i] - sum / count) <= sum / count / 100) continue;
      stations[i].token_pass = rounded(passes[i] + unexplained / count);
    }
  }

  // What the traffic shows outranks what the design intends.
  std::optional<Duration> ttr_of(Address master) const {
    const auto own = estimate_ttr(measurements_, master);
    const models::Station* const planned = find_station(design_, master);
    std::optional<Duration> stated = measurements_.ttr;
    if (planned != nullptr && (planned->ttr || !stated)) stated = design_->ttr_of(*planned);
    const Duration reach = sender_stats(measurements_, master).reach.max();
    if (stated && !(own && own->rules_out(*stated)) &&
        (stated == measurements_.ttr ||
         reach <= *stated + hold_tolerance(measurements_, master, *stated))) {
      return stated;
    }
    const auto shown = shown_ttr_ ? shown_ttr_ : own;
    return shown ? std::optional(rounded(to_microseconds(shown->middle()))) : std::nullopt;
  }

  void set_ttr() {
    Duration longest{};
    for (const models::Station& station : scenario_.stations) {
      longest = std::max({longest, sender_stats(measurements_, station.address).stop.max(),
                          station_stats(measurements_, station.address).settled_rotation.max()});
    }
    const Duration ample = rounded(2 * to_microseconds(longest));
    for (models::Station& station : scenario_.stations) {
      const auto ttr = ttr_of(station.address);
      fit_.ttr_assumed |= !ttr;
      if (!ttr && scenario_.is_plant()) continue;
      if (!scenario_.ttr) scenario_.ttr = ttr.value_or(ample);
      if (ttr.value_or(ample) != scenario_.ttr && bus_.access == Access::kHoldTime)
        station.ttr = ttr.value_or(ample);
    }
    if (fit_.ttr_assumed && scenario_.is_plant()) {
      // One master's TTR is no evidence of another's.
      for (models::Station& station : scenario_.stations) station.ttr = ttr_of(station.address);
      scenario_.ttr.reset();
      fit_.notes.emplace_back(
          "The traffic does not show the TTR, so it is taken never to run out. Give --ttr before "
          "you add load.");
    } else if (fit_.ttr_assumed) {
      warn("the TTR is not known");
      fit_.notes.push_back(fmt::format(
          "The traffic does not show the TTR, so {} is assumed, which never runs out. Give --ttr.",
          to_string(ample)));
    } else if (!measurements_.ttr && shown_ttr_ && design_ == nullptr) {
      if (shown_ttr_->high - shown_ttr_->low > shown_ttr_->low / 20 ||
          bus_.access != Access::kHoldTime) {
        warn("the TTR is only estimated");
      }
      fit_.notes.emplace_back("The TTR is estimated from the traffic.");
    } else if (!measurements_.ttr && design_ == nullptr) {
      warn("the TTR is only estimated");
      fit_.notes.emplace_back("Each master's TTR is estimated from the traffic, and they differ.");
    }
  }

  // A timer is at least as long as any rotation after which its priority was seen to send.
  void set_priority_timers() {
    for (const int priority : scenario_.priorities()) {
      if (priority == 0) continue;
      std::optional<Duration> common;
      for (const auto& [address, state] : measurements_.stations)
        common = std::max(common, state.timers[priority]);
      if (common) models::set_timer(scenario_, priority, rounded(to_microseconds(*common) * 1.001));
      fit_.ttr_assumed |= !common;
      for (const auto& [address, state] : measurements_.stations) {
        const auto& own = state.timers[priority];
        if (own && *own < *common - *common / 5) warn("the stations' timers may differ");
      }
    }
    if (scenario_.priorities().size() < 2) return;
    if (fit_.ttr_assumed) warn("the timers are not known");
    fit_.notes.emplace_back(
        "Each timer is the longest rotation after which its priority was seen to send.");
  }

  // What a saturated queue sent is less than it was asked to, and with that rate the model would
  // call it stable.
  void raise_saturated_rates() {
    if (saturated_.empty()) return;
    std::vector<models::Queue*> starved;
    double load = 0;
    for (models::Station& station : scenario_.stations) {
      for (models::Queue& queue : station.queues) {
        if (!queue.arrivals.rate ||
            std::ranges::count(saturated_, std::pair{station.address, queue.priority}) == 0)
          continue;
        starved.push_back(&queue);
        load += *queue.arrivals.rate * to_seconds(queue.service);
      }
    }
    const double more =
        bus_.has_token() ? kDemandOfSaturated * std::max(0.0, 1 - scenario_.load()) : load / 4;
    for (models::Queue* queue : starved) {
      const double own_share = more / static_cast<double>(starved.size());
      queue->arrivals.rate =
          four_digits(*queue->arrivals.rate + own_share / to_seconds(queue->service));
    }
    fit_.caveat = "a saturated queue's true rate is not known";
    fit_.notes.push_back(fmt::format(
        "A saturated queue does not show its true rate. Those here got {} of the bus's time, and "
        "are assumed to ask for {}; put in the true rates if you know them.",
        value_text(load, Unit::kShare), value_text(load + more, Unit::kShare)));
  }

  const measure::Measurements& measurements_;
  const models::Scenario* design_;
  const BusTraits& bus_;
  models::Scenario scenario_;
  std::optional<TtrEstimate> shown_ttr_;
  FlowSet taken_;
  std::vector<std::pair<Address, int>> saturated_;
  double unknown_load_ = 0;  // of flows that are only assumed to be Poisson
  Fit fit_;
};

}  // namespace

Fit fit_scenario(const measure::Measurements& measurements, const models::Scenario* design,
                 const std::optional<TtrEstimate>& shown_ttr, const BusFit& own) {
  if (!times_intervals(measurements.stream.timing) || !measurements.stream.bit_rate) {
    const std::string& why = measurements.timing_note;
    return {.notes = {fmt::format("No scenario can be fitted, since {}.",
                                  why.empty() ? "the bit rate is not known" : why)}};
  }
  try {
    return Fitter(measurements, design, shown_ttr).run(own);
  } catch (const base::KeyError& error) {
    return {.notes = {fmt::format("The traffic makes no valid scenario: {}.", error.what())}};
  }
}

Duration plain_time(double seconds) { return Duration{std::llround(four_digits(seconds * 1e9))}; }

std::string to_toml(const Fit& fit) {
  std::string comment = "Fitted to a capture by fieldtap.";
  for (const std::string& note : fit.notes) comment += "\n" + note;
  return models::write_scenario(*fit.scenario, comment);
}

void set_deadline(models::Scenario& scenario, Duration deadline) {
  const std::vector<int> priorities = scenario.priorities();
  for (models::Station& station : scenario.stations) {
    if (scenario.slave_count() > 0) {
      for (models::Slave& slave : station.master->slaves) slave.deadline = deadline;
      continue;
    }
    for (models::Queue& queue : station.queues) {
      if (queue.priority == priorities.front()) queue.deadline = deadline;
    }
  }
}

const models::Station* find_station(const models::Scenario* scenario, Address address) {
  if (scenario == nullptr) return nullptr;
  const auto found = std::ranges::find(scenario->stations, address, &models::Station::address);
  return found == scenario->stations.end() ? nullptr : &*found;
}

}  // namespace fieldtap::compare::inline fit
