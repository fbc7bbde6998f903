#include "daemon/diagnose/catalogue/limits.h"

#include <algorithm>

#include <fmt/format.h>

namespace fieldtap::diagnose::inline catalogue {
namespace {

// Of batched stamps, the mean of so many intervals is within a few per cent.
constexpr Count kUpdatesOfAMean = 50;
constexpr double kErrorOfAMean = 0.05;
// A start-up takes fewer, and a capture may end in one.
constexpr Count kRequestsOfAStartUp = 20;

// `limit.margin` has the longest interval that was measured, or zero.
void judge(Limit& limit, const v1::Summary& intervals, const v1::Bus& bus) {
  limit.least_us = intervals.min_us();
  limit.usual_us = intervals.mean_us();
  limit.updates = intervals.count();
  const double allowed = limit.margin.limit_us();
  double error = bus.stamp_error_us();
  if (bus.timing() != v1::TIMING_EXACT && !bus.stamps_rebuilt()) {
    limit.mean_only = true;
    limit.margin.set_worst_us(intervals.mean_us());
    const bool late =
        intervals.count() >= kUpdatesOfAMean && intervals.mean_us() > allowed * (1 + kErrorOfAMean);
    limit.state = late ? Limit::State::kMissed : Limit::State::kUnsure;
    return;
  }
  // The mean is far surer than a single interval.
  if (intervals.count() >= kUpdatesOfAMean && intervals.mean_us() > allowed * (1 + kErrorOfAMean))
    error = 0;
  limit.margin.set_worst_us(std::max(limit.margin.worst_us(), intervals.mean_us()));
  if (limit.margin.worst_us() > allowed + error) {
    limit.state = Limit::State::kMissed;
  } else if (limit.margin.worst_us() == 0 || limit.margin.worst_us() > allowed - error) {
    limit.state = Limit::State::kUnsure;
  }
}

// `idle` says that it has had no update at all, though it should have.
Limit deadline_of(const v1::Deadline& deadline, const v1::Summary& intervals, bool idle,
                  const v1::Bus& bus) {
  Limit limit{.misses = deadline.misses(), .seen = deadline.misses_seen()};
  limit.margin.set_limit_us(deadline.limit_us());
  limit.margin.set_worst_us(std::max(intervals.max_us(), deadline.longest_miss_us()));
  if (bus.has_end() && (deadline.has_last_update() || idle)) {
    const Time since =
        from_proto(deadline.has_last_update() ? deadline.last_update() : bus.start());
    const double age_us = to_microseconds(from_proto(bus.end()) - since);
    limit.overdue = age_us > deadline.limit_us() + bus.stamp_error_us();
    if (limit.overdue) {
      ++limit.misses;
      limit.margin.set_worst_us(std::max(limit.margin.worst_us(), age_us));
      widen(limit.seen, base::to_proto(since + from_seconds(deadline.limit_us() / 1e6)));
      widen(limit.seen, bus.end());
    }
  }
  judge(limit, intervals, bus);
  return limit;
}

}  // namespace

std::string Limit::name() const {
  return margin.has_port() ? "Port " + port_name(margin.port())
                           : fmt::format("Slave {}", margin.station());
}

bool is_cyclic(const v1::Station& station) {
  return station.has_update_interval() || (station.dp().has_master() && station.requests() > 0);
}

bool delivers_data(const v1::Station& station) {
  return station.present() &&
         (!station.has_dp() || station.dp().state() == v1::DP_STATE_DATA_EXCHANGE);
}

bool is_watchdog_known(const v1::DpSlave& dp) {
  // An older history has no source.
  return dp.watchdog_source() != v1::WATCHDOG_SOURCE_UNSPECIFIED || dp.has_expected_ident();
}

std::vector<Limit> deadlines_of(const v1::Bus& bus) {
  std::vector<Limit> limits;
  for (const v1::Station& station : bus.stations()) {
    if (station.deadline().limit_us() <= 0) continue;
    const bool idle = !station.has_update_interval() && !delivers_data(station) &&
                      station.requests() > kRequestsOfAStartUp;
    limits.push_back(deadline_of(station.deadline(), station.update_interval(), idle, bus));
    limits.back().margin.set_station(station.address());
  }
  for (const v1::Port& port : bus.ports()) {
    if (port.deadline().limit_us() <= 0) continue;
    const bool idle = port.replies() == 0 && port.unanswered() > 0;
    limits.push_back(deadline_of(port.deadline(), port.update_interval(), idle, bus));
    limits.back().margin.set_port(port.address());
  }
  return limits;
}

std::vector<Limit> watchdogs_of(const v1::Bus& bus) {
  std::vector<Limit> limits;
  for (const v1::Station& station : bus.stations()) {
    const v1::DpSlave& dp = station.dp();
    if (dp.watchdog_us() <= 0) continue;
    Limit& limit = limits.emplace_back(
        Limit{.misses = dp.watchdog_misses(), .seen = dp.watchdog_misses_seen()});
    limit.margin.set_station(station.address());
    limit.margin.set_is_watchdog(true);
    limit.margin.set_limit_us(dp.watchdog_us());
    limit.margin.set_worst_us(dp.has_watchdog_used() ? dp.watchdog_used() * dp.watchdog_us()
                                                     : station.update_interval().max_us());
    judge(limit, station.update_interval(), bus);
  }
  return limits;
}

}  // namespace fieldtap::diagnose::inline catalogue
