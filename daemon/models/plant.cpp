#include "daemon/models/plant.h"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/models/predict.h"
#include "daemon/models/profibus/worst_case.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::models {
namespace {

std::string micros_text(double microseconds) { return to_string(from_seconds(microseconds / 1e6)); }

void add_polled(const Scenario& scenario, std::size_t index, const Prediction& prediction,
                std::vector<SlavePrediction>& slaves) {
  const Station& station = scenario.stations[index];
  const std::vector<Duration> bounds = profibus::worst_updates(scenario, station);
  std::size_t place = 0;
  const auto add = [&](SlavePrediction slave, std::optional<Duration> deadline) {
    slave.deadline = deadline;
    if (!bounds.empty() && slave.update_interval) {
      slave.worst_case =
          std::max(bounds[place], from_seconds(*slave.update_interval->max_us / 1e6));
    }
    slaves.push_back(std::move(slave));
  };
  for (; station.master && place < station.master->slaves.size(); ++place) {
    const Slave& slave = station.master->slaves[place];
    const auto found = std::ranges::find_if(prediction.slaves, [&](const SlavePrediction& each) {
      return each.address == slave.address && each.master == station.address;
    });
    if (found == prediction.slaves.end() || slave.absent) continue;
    add(*found, slave.deadline);
    slaves.back().watchdog = slave.watchdog;
  }
  const std::vector<QueuePrediction>& queues = prediction.stations[index].queues;
  for (std::size_t i = 0; i < std::min(station.queues.size(), queues.size()); ++i) {
    const Queue& queue = station.queues[i];
    if (!queue.arrivals.cyclic) continue;
    if (queue.to && queue.priority == 0) {
      // A queue's deadline covers its service too.
      add({.address = *queue.to,
           .master = station.address,
           .update_interval = queues[i].wait,
           .past_deadline = queue.deadline ? queues[i].miss_probability : std::nullopt},
          queue.deadline ? std::optional(*queue.deadline - queue.service - queue.processing)
                         : std::nullopt);
    }
    ++place;
  }
}

std::string cycle_finding(const Station& station, const StationPrediction& own,
                          const Prediction& prediction) {
  const auto count =
      std::ranges::count(prediction.slaves, station.address, &SlavePrediction::master);
  const Outlook outlook = outlook_of(prediction, station.address);
  if (outlook.mean == 0) return fmt::format("Master {} never gets to poll.", station.address);
  std::string text =
      fmt::format("Master {} updates its {} every {}. 99 % of updates come within {}, and {}.",
                  station.address, count == 1 ? "slave" : fmt::format("{} slaves", count),
                  micros_text(outlook.mean), micros_text(outlook.p99),
                  outlook.worst ? "the worst case is " + micros_text(*outlook.worst)
                                : "the worst case has no bound");
  if (station.master && station.master->cycle &&
      outlook.mean > 1.01 * to_microseconds(*station.master->cycle)) {
    text += fmt::format(" Its constant cycle of {} is too short for that.",
                        to_string(*station.master->cycle));
  }
  if (own.cut_share > 0.01) {
    text += fmt::format(" The TTR cuts {} of its poll lists.", percent_text(*own.cut_share));
  }
  return text;
}

// The slaves that have one kind of limit, held against it.
struct Limits {
  std::vector<Address> exceeded;  // in the simulation
  std::vector<Address> at_risk;   // only in the worst case
  double most_exceeded = 0;       // a share of a slave's updates
  double used = 0;                // by the worst case
  std::optional<Duration> least;

  Limits(const Prediction& prediction, std::optional<Duration> SlavePrediction::* limit,
         std::optional<double> SlavePrediction::* past) {
    for (const SlavePrediction& slave : prediction.slaves) {
      if (!(slave.*limit)) continue;
      least = std::min(least.value_or(Duration::max()), *(slave.*limit));
      const double share = slave.update_interval ? (slave.*past).value_or(0) : 1;
      most_exceeded = std::max(most_exceeded, share);
      if (share > 0) {
        exceeded.push_back(slave.address);
      } else if (!slave.worst_case || slave.worst_case > slave.*limit) {
        at_risk.push_back(slave.address);
      } else {
        used = std::max(used, to_seconds(*slave.worst_case) / to_seconds(*(slave.*limit)));
      }
    }
  }
};

void add_limit_findings(const Prediction& prediction, std::vector<std::string>& findings) {
  const Limits deadlines(prediction, &SlavePrediction::deadline, &SlavePrediction::past_deadline);
  if (!deadlines.exceeded.empty()) {
    findings.push_back(fmt::format("Deadlines are missed at {}, in up to {} of the updates.",
                                   address_list("slave", deadlines.exceeded),
                                   percent_text(deadlines.most_exceeded)));
  } else if (!deadlines.at_risk.empty()) {
    findings.push_back(
        fmt::format("No simulated update missed its deadline, but the worst case would at {}.",
                    address_list("slave", deadlines.at_risk)));
  } else if (deadlines.least) {
    findings.push_back(fmt::format("Deadlines are met: the worst case takes {} of the tightest.",
                                   percent_text(deadlines.used)));
  }
  const Limits watchdogs(prediction, &SlavePrediction::watchdog, &SlavePrediction::past_watchdog);
  const auto worst = outlook_of(prediction).worst;
  if (!watchdogs.exceeded.empty()) {
    findings.push_back(fmt::format("The watchdog runs out at {}, in up to {} of the updates.",
                                   address_list("slave", watchdogs.exceeded),
                                   percent_text(watchdogs.most_exceeded)));
  } else if (!watchdogs.at_risk.empty()) {
    findings.push_back(
        fmt::format("No watchdog ran out in the simulation, but in the worst case it would at {}.",
                    address_list("slave", watchdogs.at_risk)));
  } else if (watchdogs.least) {
    findings.push_back(fmt::format("Watchdogs hold: the worst case takes {} of the tightest.",
                                   percent_text(watchdogs.used)));
  } else if (worst) {
    findings.push_back(
        fmt::format("No watchdog is known. {} or more would be safe.",
                    to_string(fieldtap::profibus::safe_watchdog(from_seconds(*worst / 1e6)))));
  }
}

}  // namespace

Prediction simulate_with_slaves(const Scenario& scenario, const SimulationOptions& options) {
  Prediction prediction = run_simulation(scenario, options);
  if (scenario.cyclic_time() == Duration{}) return prediction;
  std::vector<SlavePrediction> slaves;
  for (std::size_t i = 0; i < scenario.stations.size(); ++i)
    add_polled(scenario, i, prediction, slaves);
  prediction.slaves = std::move(slaves);
  return prediction;
}

Outlook outlook_of(const Prediction& prediction, std::optional<Address> master) {
  Outlook outlook{.worst = 0};
  for (const SlavePrediction& slave : prediction.slaves) {
    if (master && slave.master != master) continue;
    if (outlook.worst && slave.worst_case) {
      outlook.worst = std::max(*outlook.worst, to_microseconds(*slave.worst_case));
    } else {
      outlook.worst.reset();
    }
    if (slave.deadline) {
      outlook.deadlines_safe &= slave.worst_case && slave.worst_case <= slave.deadline;
      outlook.past_deadline = std::max(outlook.past_deadline, slave.past_deadline.value_or(1));
    }
    if (!slave.update_interval) continue;
    const Estimate& update = *slave.update_interval;
    outlook.mean = std::max(outlook.mean, update.mean_us);
    outlook.p99 = std::max(outlook.p99, update.quantile_us(0.99).value_or(0));
    outlook.longest = std::max(outlook.longest, *update.max_us);
    if (slave.deadline > Duration{}) {
      outlook.deadline_used =
          std::max(outlook.deadline_used, *update.max_us / to_microseconds(*slave.deadline));
    }
  }
  return outlook;
}

std::vector<std::string> plant_findings(const Scenario& scenario, const Prediction& prediction) {
  std::vector<std::string> findings;
  if (prediction.slaves.empty()) return findings;
  for (std::size_t i = 0; i < scenario.stations.size(); ++i) {
    const Station& station = scenario.stations[i];
    if (std::ranges::count(prediction.slaves, station.address, &SlavePrediction::master) > 0)
      findings.push_back(cycle_finding(station, prediction.stations[i], prediction));
  }
  add_limit_findings(prediction, findings);
  return findings;
}

std::string address_list(std::string_view noun, const std::vector<Address>& addresses) {
  constexpr std::size_t kMostRuns = 8;
  std::vector<std::string> runs;
  for (std::size_t first = 0, last = 0; first < addresses.size(); first = ++last) {
    if (runs.size() == kMostRuns) {
      runs.push_back(fmt::format("and {} more", addresses.size() - first));
      break;
    }
    while (last + 1 < addresses.size() &&
           number(addresses[last + 1]) == number(addresses[last]) + 1) {
      ++last;
    }
    runs.push_back(first == last ? fmt::format("{}", addresses[first])
                                 : fmt::format("{}-{}", addresses[first], addresses[last]));
  }
  return fmt::format("{}{} {}", noun, addresses.size() > 1 ? "s" : "", fmt::join(runs, ", "));
}

}  // namespace fieldtap::models
