#include <bit>
#include <map>
#include <set>
#include <utility>

#include <fmt/format.h>

#include "daemon/models/scenario/fault_kinds.h"
#include "daemon/models/scenario/scenario.h"

namespace fieldtap::models::inline scenario {
namespace {

using namespace std::chrono_literals;

constexpr Duration kMaxBusTime = 60s;  // of a service or a token pass
constexpr Duration kMaxTimer = 1h;
constexpr Duration kMaxInterval = std::chrono::days{30};
constexpr double kMaxRate = 1e6;
constexpr double kMinRate = 1 / to_seconds(kMaxInterval);
// Bounds the work of one token visit. The largest real TTR holds 134,000 of the shortest cycles.
constexpr std::int64_t kMaxCyclesInTtr = 200'000;

// Checks the keys of one table.
struct Check {
  std::uint32_t line;

  template <typename... Args>
  void that(bool holds, std::string_view key, fmt::format_string<Args...> text,
            Args&&... args) const {
    if (!holds) throw base::KeyError(line, key, fmt::format(text, std::forward<Args>(args)...));
  }

  void time(std::string_view key, std::optional<Duration> value, Duration most) const {
    if (!value) return;
    that(*value > 0ns, key, "'{}' must be longer than zero", key);
    time_or_zero(key, value, most);
  }

  void time_or_zero(std::string_view key, std::optional<Duration> value, Duration most) const {
    if (!value || (*value >= 0ns && *value <= most)) return;
    that(false, key, "'{}' is {}, and the limit is {}; check its unit", key, to_string(*value),
         to_string(most));
  }

  void times(std::string_view key, std::optional<TimeRange> range, Duration most) const {
    if (!range) return;
    time_or_zero(key, range->least, most);
    time_or_zero(key, range->most, most);
    that(range->least <= range->most, key,
         "the range in '{}' runs backwards; put the shorter time first", key);
  }

  void counts(std::string_view key, CountRange range, int least, int most) const {
    that(least <= range.least && range.least <= range.most && range.most <= most, key,
         "'{}' must be from {} to {}, with the smaller end of a range first", key, least, most);
  }
};

void check_arrivals(const Check& check, const Arrivals& arrivals) {
  check.time_or_zero("offset", arrivals.offset, kMaxInterval);
  if (arrivals.rate) {
    check.that(*arrivals.rate >= kMinRate && *arrivals.rate <= kMaxRate, "rate",
               "'rate' must be between one in 30 days and a million a second; leave out a queue "
               "that sends nothing");
    return;
  }
  check.time("every", arrivals.longest, kMaxInterval);
  check.that(arrivals.shortest >= 0ns && arrivals.shortest <= arrivals.longest, "every",
             "the range in 'every' runs backwards; put the shorter time first");
  check.that(arrivals.per_second() <= kMaxRate, "every", "'every' must be 1us or more");
}

void check_queue(const Scenario& scenario, const Station& station, const Queue& queue) {
  const Check check{queue.line};
  const BusTraits& bus = traits(scenario.protocol);
  check.that(queue.priority >= 0 && queue.priority <= bus.lowest_priority, "priority",
             "{} has no priority {}; use 0 (highest) to {}", bus.title, queue.priority,
             bus.lowest_priority);
  if (queue.arrivals.cyclic) {
    check.that(bus.polls_with_token, "cyclic", "only PROFIBUS has cyclic queues; use 'every'");
  } else {
    check_arrivals(check, queue.arrivals);
  }
  check.time("service", queue.service, kMaxBusTime);
  check.time_or_zero("processing", queue.processing, kMaxInterval);
  check.time("deadline", queue.deadline, kMaxInterval);
  check.time("timer", queue.timer, kMaxTimer);
  check.that(!queue.timer || bus.access == Access::kTimerPriority, "timer",
             "only a token bus has a 'timer' for each queue; remove it and set 'ttr'");
  check.that(!queue.timer || queue.priority > 0, "timer",
             "priority 0 may always send; remove its 'timer'");
  // A polled slave may still have the address that it came with, which no master can.
  const std::uint64_t highest = bus.highest_address + (bus.polls_with_token ? 1 : 0);
  check.that(!queue.to || (number(*queue.to) <= highest && queue.to != station.address), "to",
             "'to' must be another station's address, 0 to {}", highest);
  if (bus.access == Access::kHoldTime && scenario.ttr_of(station)) {
    check.that(*scenario.ttr_of(station) / queue.service <= kMaxCyclesInTtr, "service",
               "over {} of these messages fit into the TTR; check the units of 'service' and 'ttr'",
               kMaxCyclesInTtr);
  }
}

void check_port(const Scenario& scenario, const Port& port) {
  const Check check{port.line};
  check.that(port.address <= 4095, "address", "a port's address is 0 to 4095, not {}",
             port.address);
  check.that(port.bits >= 16 && port.bits <= 256 && std::has_single_bit(unsigned(port.bits)),
             "bits", "a port has 16, 32, 64, 128 or 256 bits, not {}", port.bits);
  const auto multiple = static_cast<std::uint64_t>(port.period / scenario.basic_period);
  check.that(port.period % scenario.basic_period == 0ns && std::has_single_bit(multiple) &&
                 multiple <= 1024,
             "period", "a port's period must be the basic period ({}) times 1, 2, 4 ... 1024",
             to_string(scenario.basic_period));
}

void check_slave(const Slave& slave) {
  constexpr Duration kMaxWatchdog = 255 * 255 * 10ms;
  const Check check{slave.line};
  check.that(number(slave.address) <= 126, "address",
             "address {} is past 126, the highest of a slave; lower 'address' or 'count'",
             slave.address);
  check.counts("inputs", {slave.inputs}, 0, kMaxIoBytes);
  check.counts("outputs", {slave.outputs}, 0, kMaxIoBytes);
  check.times("reply_delay", slave.reply_delay, kMaxBusTime);
  check.time("watchdog", slave.watchdog, kMaxWatchdog);
  check.time("deadline", slave.deadline, kMaxInterval);
  check.that(slave.retry_share >= 0 && slave.retry_share < 1, "retry_share",
             "'retry_share' must be from 0 to below 1; 0.01 is one request in a hundred");
  check.that(!slave.publisher || slave.inputs > 0, "publisher", "a publisher needs 'inputs'");
}

void check_job(const Scenario& scenario, const Station& own, const Job& job) {
  const Check check{job.line};
  const bool panel = job.kind == Job::Kind::kPanel;
  check_arrivals(check, job.arrivals);
  check.counts("burst", job.burst, 1, kMaxBurst);
  check.counts("request", job.request, panel ? 0 : 4, kMaxIoBytes);
  check.counts("reply", job.reply, panel ? 0 : 4, kMaxIoBytes);
  check.counts("priority", {job.priority}, 0, 1);
  check.times("processing", job.processing, kMaxTimer);
  check.that(!job.to.empty(), "to", "'to' is empty; give an address");
  for (const Address to : job.to) {
    const bool known = std::ranges::any_of(scenario.stations, [&](const Station& station) {
      if (panel) return station.address == to && to != own.address;
      return std::ranges::count(station.master->slaves, to, &Slave::address) > 0;
    });
    check.that(known, "to", "'to' must be {}, and {} is none", panel ? "another master" : "a slave",
               to);
  }
}

void check_master(const Scenario& scenario, const Station& station) {
  const Check check{station.line};
  const Master& master = *station.master;
  check.time("slot_time", master.slot_time, kMaxBusTime);
  check.time("idle_time_1", master.idle_time_1, kMaxBusTime);
  check.time("idle_time_2", master.idle_time_2, kMaxBusTime);
  check.time_or_zero("gap_pause", master.gap_pause, kMaxInterval);
  check.time_or_zero("jitter", master.jitter, kMaxBusTime);
  check.times("ack_delay", master.ack_delay, kMaxBusTime);
  check.time_or_zero("min_slave_interval", master.min_slave_interval, kMaxBusTime);
  check.time("cycle", master.cycle, 1s);
  check.time_or_zero("global_control", master.global_control, kMaxTimer);
  check.counts("retry_limit", {master.retry_limit.value_or(0)}, 0, 15);
  check.counts("gap_factor", {master.gap_factor}, 0, 100);
  check.counts("poll_priority", {master.poll_priority}, 0, 1);
  check.that(std::cmp_less_equal(number(station.address), master.hsa) && master.hsa <= 126, "hsa",
             "'hsa' must be from the master's own address, {}, to 126", station.address);
  check.that(!master.cycle || !master.slaves.empty(), "cycle",
             "a master without a slave has no 'cycle'; remove it");
  check.that(master.jobs.size() <= kMaxJobs, "panel",
             "a master has {} panel and DP-V1 jobs at most", kMaxJobs);
  for (const Slave& slave : master.slaves) check_slave(slave);
  for (const Job& job : master.jobs) check_job(scenario, station, job);
}

void check_station(const Scenario& scenario, const Station& station) {
  const Check check{station.line};
  const BusTraits& bus = traits(scenario.protocol);
  check.that(number(station.address) <= bus.highest_address, "address",
             "address {} is past {}, the highest on {}; lower 'address' or 'count'",
             station.address, bus.highest_address, bus.title);
  check.time("ttr", station.ttr, kMaxTimer);
  check.time("token_pass", station.token_pass, kMaxBusTime);
  check.that(station.weight >= 0 && station.weight <= 1e6, "weight",
             "'weight' must be between 0 and a million");
  check.that(bus.access != Access::kTokenPriority || !station.ttr, "ttr",
             "H1 has one target rotation for the whole link; move 'ttr' to the top of the file");
  if (station.master) {
    check_master(scenario, station);
  } else if (bus.has_token()) {
    check.that(scenario.token_pass_of(station) > 0ns, "token_pass",
               "'token_pass' is missing; add token_pass = \"100bit\" or the like at the top");
    check.that(!bus.has_ttr() || scenario.ttr_of(station), "ttr",
               "'ttr' is missing; add ttr = \"20ms\" or the like at the top");
  }
  std::map<int, Duration> timers;
  for (const Queue& queue : station.queues) {
    check_queue(scenario, station, queue);
    const Duration timer = scenario.timer_of(station, queue);
    Check{queue.line}.that(timers.emplace(queue.priority, timer).first->second == timer, "timer",
                           "a station has one timer for each priority; make these the same");
  }
  for (const Port& port : station.ports) check_port(scenario, port);
}

void check_fault_keys(const Fault& fault) {
  const Check check{fault.line};
  const FaultType& type = type_of(fault.kind);
  const auto lists = [](std::string_view keys, std::string_view key) {
    return fmt::format(" {} ", keys).find(fmt::format(" {} ", key)) != std::string::npos;
  };
  const bool repeats = lists(type.may_have, "duration") && (fault.every || fault.length);
  const auto key = [&](std::string_view key_name, bool given, bool also_needed = false) {
    const bool needed = also_needed || lists(type.needs, key_name);
    check.that(given || !needed, key_name, "the fault '{}' needs '{}'; add it", type.name,
               key_name);
    check.that(!given || needed || lists(type.may_have, key_name), key_name,
               "the fault '{}' takes no '{}'; remove it", type.name, key_name);
  };
  key("station", fault.station.has_value());
  key("stations", !fault.stations.empty());
  key("other", fault.other.has_value());
  key("delay", fault.delay.has_value());
  key("port", fault.port.has_value());
  key("factor", fault.factor.has_value());
  key("probability", fault.probability.has_value());
  key("code", fault.code.has_value());
  key("bytes", fault.bytes.has_value());
  key("line", fault.on_line.has_value());
  key("duration", fault.duration.has_value());
  key("every", fault.every.has_value(), repeats);
  key("length", fault.length.has_value(), repeats);
  check.that(!fault.station || fault.stations.empty(), "stations",
             "give 'station' or 'stations', and not both");
}

void check_fault(const Fault& fault) {
  check_fault_keys(fault);
  const Check check{fault.line};
  check.time_or_zero("at", fault.at, kMaxInterval);
  check.time("duration", fault.duration, kMaxInterval);
  check.time("every", fault.every, kMaxInterval);
  check.time("length", fault.length, kMaxInterval);
  check.that(!fault.length || !fault.every || fault.length < fault.every, "length",
             "'length' must be shorter than 'every'");
  check.time("delay", fault.delay, kMaxBusTime);
  const double factor = fault.factor.value_or(1);
  check.that(factor >= 0.01 && factor <= 100, "factor",
             "'factor' must be between 0.01 and 100; 1.2 is a rise of 20 %");
  const double probability = fault.probability.value_or(1);
  check.that(probability > 0 && probability <= 1, "probability",
             "'probability' must be above 0 and at most 1");
}

void check_bus(const Scenario& scenario) {
  const Check check{0};
  const BusTraits& bus = traits(scenario.protocol);
  check.that(!scenario.stations.empty(), "", "the bus is empty; add a [[{}]]", bus.member);
  check.that(scenario.stations.size() <= kMaxStations && scenario.queue_count() <= kMaxQueues &&
                 scenario.faults.size() <= kMaxFaults,
             "", "the scenario is too large; the limits are {} stations, {} queues and {} faults",
             kMaxStations, kMaxQueues, kMaxFaults);
  check.time("ttr", scenario.ttr, kMaxTimer);
  check.time_or_zero("token_pass", scenario.token_pass, kMaxBusTime);
  for (const Station& station : scenario.stations) {
    check.that(station.master.has_value() == scenario.is_plant() &&
                   (!station.master || bus.polls_with_token),
               "", "either all stations are PROFIBUS masters, or none is");
  }
  check.that(
      !scenario.is_plant() || std::ranges::is_sorted(scenario.stations, {}, &Station::address), "",
      "the masters must be in order of address");
  if (bus.has_token()) return;
  check.that(scenario.bit_rate.per_second() == 1'500'000, "bit_rate",
             "MVB runs at 1.5 Mbit/s only; remove 'bit_rate'");
  check.that(scenario.basic_period >= 500us && scenario.basic_period <= 10ms, "basic_period",
             "'basic_period' must be between 0.5ms and 10ms; 1ms is usual");
  check.time("sporadic_phase", scenario.sporadic_phase, scenario.basic_period);
  check.that(scenario.administrators <= scenario.stations.size(), "administrators",
             "there are more 'administrators' than devices; lower it, or add devices");
  check.that(scenario.scan_period.value_or(scenario.basic_period) >= scenario.basic_period,
             "scan_period", "'scan_period' must be a basic period at least");
  check.that(scenario.master_turn >= scenario.basic_period, "master_turn",
             "'master_turn' must be a basic period at least");
}

}  // namespace

void validate(const Scenario& scenario) {
  check_bus(scenario);
  std::set<Address> addresses;
  std::set<std::uint16_t> ports;
  for (const Station& station : scenario.stations) {
    check_station(scenario, station);
    Check{station.line}.that(addresses.insert(station.address).second, "address",
                             "address {} is used twice; give each station its own",
                             station.address);
    for (const Port& port : station.ports) {
      Check{port.line}.that(ports.insert(port.address).second, "address",
                            "port {} has two sources; give each port its own address",
                            port.address);
    }
  }
  for (const Station& station : scenario.stations) {
    if (!station.master) continue;
    for (const Slave& slave : station.master->slaves) {
      Check{slave.line}.that(addresses.insert(slave.address).second, "address",
                             "address {} is used twice; give each slave its own", slave.address);
    }
  }
  for (const Fault& fault : scenario.faults) check_fault(fault);
}

}  // namespace fieldtap::models::inline scenario
