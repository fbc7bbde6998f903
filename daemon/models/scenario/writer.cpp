#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "daemon/models/scenario/file.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::models::inline scenario {
namespace {

// The `key = value` pairs of one table. Absent values are left out.
class TomlEntries {
 public:
  explicit TomlEntries(const Scenario& scenario) : scenario_(scenario) {}

  template <typename T>
  void add(std::string_view key, const T& value) {
    entries_.push_back(fmt::format("{} = {}", key, value));
  }
  template <typename T>
  void add(std::string_view key, const std::optional<T>& value) {
    if (value) add(key, *value);
  }
  void add(std::string_view key, const Duration& time) { quote(key, text_of(key, time)); }
  void add(std::string_view key, const TimeRange& range) {
    if (range.least == range.most) return add(key, range.least);
    add(key, fmt::format(R"(["{}", "{}"])", text_of(key, range.least), text_of(key, range.most)));
  }
  void add(std::string_view key, const CountRange& range) {
    if (range.least == range.most) return add(key, range.least);
    add(key, fmt::format("[{}, {}]", range.least, range.most));
  }
  void add(std::string_view key, const std::vector<Address>& addresses) {
    if (addresses.size() == 1) add(key, addresses.front());
    if (addresses.size() > 1) add(key, fmt::format("[{}]", fmt::join(addresses, ", ")));
  }
  template <typename T>
  void add_unless(const T& usual, std::string_view key, const T& value) {
    if (value != usual) add(key, value);
  }
  void quote(std::string_view key, std::string_view text) { add(key, fmt::format("\"{}\"", text)); }
  void list(std::string_view key, const std::vector<std::string>& tables) {
    if (!tables.empty()) add(key, fmt::format("[\n  {},\n]", fmt::join(tables, ",\n  ")));
  }

  std::string as_lines() const {
    return entries_.empty() ? "" : fmt::format("{}\n", fmt::join(entries_, "\n"));
  }
  std::string as_inline() const { return fmt::format("{{ {} }}", fmt::join(entries_, ", ")); }

 private:
  // What a plant's application sets goes by the clock, and must not change with 'bit_rate'.
  std::string text_of(std::string_view key, Duration time) const {
    constexpr auto kByTheClock =
        std::to_array<std::string_view>({"cycle", "min_slave_interval", "global_control", "every",
                                         "processing", "deadline", "watchdog"});
    if (scenario_.is_plant() && std::ranges::count(kByTheClock, key) > 0)
      return fmt::format("{}ms", static_cast<double>(time.count()) / 1e6);
    return time_text(scenario_, time);
  }

  const Scenario& scenario_;
  std::vector<std::string> entries_;
};

void add_arrivals(TomlEntries& out, const Arrivals& arrivals) {
  if (arrivals.cyclic) {
    out.add("cyclic", true);
  } else if (arrivals.rate) {
    out.quote("rate", fmt::format("{}/s", *arrivals.rate));
  } else {
    out.add("every", TimeRange{arrivals.shortest, arrivals.longest});
  }
  out.add("offset", arrivals.offset);
}

std::string queue_toml(const Scenario& scenario, const Queue& queue) {
  TomlEntries out(scenario);
  out.add("priority", queue.priority);
  const Arrivals& arrivals = queue.arrivals;
  add_arrivals(out, arrivals);
  if (arrivals.random_offset && !arrivals.offset) out.quote("offset", "random");
  if (traits(scenario.protocol).has_token()) out.add("service", queue.service);
  out.add("timer", queue.timer);
  if (queue.processing != Duration{}) out.add("processing", queue.processing);
  out.add("deadline", queue.deadline);
  out.add("to", queue.to);
  if (queue.ident) out.add("ident", fmt::format("0x{:04X}", *queue.ident));
  return out.as_inline();
}

std::string slave_toml(const Scenario& scenario, const Slave& slave, Address address,
                       std::size_t count) {
  TomlEntries out(scenario);
  out.add("address", address);
  out.add_unless(std::size_t{1}, "count", count);
  out.add("inputs", slave.inputs);
  out.add("outputs", slave.outputs);
  out.add("reply_delay", slave.reply_delay);
  out.add("watchdog", slave.watchdog);
  out.add("deadline", slave.deadline);
  if (slave.ident) out.add("ident", fmt::format("0x{:04X}", *slave.ident));
  out.add_unless(0.0, "retry_share", slave.retry_share);
  out.add_unless(false, "absent", slave.absent);
  out.add_unless(false, "publisher", slave.publisher);
  return out.as_inline();
}

std::vector<std::string> slaves_toml(const Scenario& scenario, const std::vector<Slave>& slaves) {
  std::vector<std::string> tables;
  const auto body = [&](std::size_t at) { return slave_toml(scenario, slaves[at], {}, 1); };
  for (std::size_t first = 0, count = 1; first < slaves.size(); first += count, count = 1) {
    while (first + count < slaves.size() && body(first + count) == body(first) &&
           number(slaves[first + count].address) == number(slaves[first].address) + count) {
      ++count;
    }
    tables.push_back(slave_toml(scenario, slaves[first], slaves[first].address, count));
  }
  return tables;
}

std::vector<std::string> jobs_toml(const Scenario& scenario, const Master& master, Job::Kind kind) {
  std::vector<std::string> tables;
  for (const Job& job : master.jobs) {
    if (job.kind != kind) continue;
    TomlEntries out(scenario);
    out.add("to", job.to);
    add_arrivals(out, job.arrivals);
    out.add_unless(CountRange{1}, "burst", job.burst);
    out.add("request", job.request);
    out.add("reply", job.reply);
    out.add("processing", job.processing);
    out.add_unless(1, "priority", job.priority);
    tables.push_back(out.as_inline());
  }
  return tables;
}

void add_master(TomlEntries& out, const Scenario& scenario, const Master& master) {
  const Master usual;
  out.add("slot_time", master.slot_time);
  out.add("idle_time_1", master.idle_time_1);
  out.add("idle_time_2", master.idle_time_2);
  out.add("retry_limit", master.retry_limit);
  out.add_unless(usual.hsa, "hsa", master.hsa);
  out.add_unless(usual.gap_factor, "gap_factor", master.gap_factor);
  out.add("gap_pause", master.gap_pause);
  out.add_unless(usual.jitter, "jitter", master.jitter);
  out.add("ack_delay", master.ack_delay);
  out.add_unless(usual.min_slave_interval, "min_slave_interval", master.min_slave_interval);
  out.add("cycle", master.cycle);
  if (master.global_control.value_or(Duration{}) == Duration{}) {
    out.quote("global_control", master.global_control ? "cycle" : "never");
  } else if (master.cycle || master.global_control != usual.global_control) {
    out.add("global_control", master.global_control);
  }
  out.add_unless(usual.poll_priority, "poll_priority", master.poll_priority);
  out.add_unless(usual.auto_clear, "auto_clear", master.auto_clear);
  out.add_unless(usual.start_up, "start_up", master.start_up);
  out.list("slave", slaves_toml(scenario, master.slaves));
  out.list("panel", jobs_toml(scenario, master, Job::Kind::kPanel));
  out.list("dpv1", jobs_toml(scenario, master, Job::Kind::kDpv1));
}

// All but its address.
std::string station_toml(const Scenario& scenario, const Station& station) {
  TomlEntries out(scenario);
  out.add("ttr", station.ttr);
  out.add("token_pass", station.token_pass);
  if (station.weight != 1) out.add("weight", station.weight);
  if (station.master) add_master(out, scenario, *station.master);
  std::vector<std::string> tables;
  for (const Port& port : station.ports) {
    TomlEntries entries(scenario);
    entries.add("address", fieldtap::mvb::port_name(port.address));
    entries.add("bits", port.bits);
    entries.add("period", port.period);
    tables.push_back(entries.as_inline());
  }
  out.list("port", tables);
  tables.clear();
  for (const Queue& queue : station.queues) tables.push_back(queue_toml(scenario, queue));
  out.list("queue", tables);
  return out.as_lines();
}

std::string fault_toml(const Scenario& scenario, const Fault& fault) {
  TomlEntries out(scenario);
  out.quote("kind", name(fault.kind));
  out.add("at", fault.at);
  out.add("duration", fault.duration);
  out.add("every", fault.every);
  out.add("length", fault.length);
  out.add("station", fault.station);
  out.add("stations", fault.stations);
  out.add("other", fault.other);
  out.add("port", fault.port);
  out.add("delay", fault.delay);
  out.add("factor", fault.factor);
  out.add("probability", fault.probability);
  out.add("code", fault.code);
  out.add("bytes", fault.bytes);
  if (fault.on_line) out.quote("line", fault.on_line == Line::kA ? "A" : "B");
  return out.as_lines();
}

std::string bus_toml(const Scenario& scenario) {
  TomlEntries out(scenario);
  out.add("version", scenario.is_plant() ? kScenarioVersion : 1);
  out.quote("protocol", name(scenario.protocol));
  out.add("bit_rate", scenario.bit_rate.per_second());
  if (!traits(scenario.protocol).has_token()) {
    out.add("basic_period", scenario.basic_period);
    out.add("sporadic_phase", scenario.sporadic_phase);
    out.quote("arbitration", name(scenario.arbitration));
    if (scenario.administrators > 0) {
      out.add("administrators", scenario.administrators);
      out.add("scan_period", scenario.scan_period);
      out.add("master_turn", scenario.master_turn);
    }
  } else {
    out.add("ttr", scenario.ttr);
    if (scenario.token_pass != Duration{}) out.add("token_pass", scenario.token_pass);
  }
  return out.as_lines();
}

std::string comment_toml(std::string_view comment) {
  if (comment.empty()) return {};
  std::string text = "# ";
  for (const char c : comment) {
    const bool control = static_cast<unsigned char>(c) < 0x20 || c == 0x7F;
    text += c == '\n' ? "\n# " : std::string(1, control ? ' ' : c);
  }
  return text + '\n';
}

}  // namespace

std::string time_text(const Scenario& scenario, Duration time) {
  const double bits = std::round(scenario.bit_rate.bits_in(time));
  if (traits(scenario.protocol).serial && bits < 1 << 24 &&
      scenario.bit_rate.time_of(bits) == time) {
    return fmt::format("{:.0f}bit", bits);
  }
  const auto nanoseconds = static_cast<double>(time.count());
  if (time >= std::chrono::seconds{1}) return fmt::format("{}s", nanoseconds / 1e9);
  if (time >= std::chrono::microseconds{100}) return fmt::format("{}ms", nanoseconds / 1e6);
  return fmt::format("{}us", nanoseconds / 1e3);
}

std::string write_scenario(const Scenario& scenario, std::string_view comment) {
  std::string text = comment_toml(comment) + bus_toml(scenario);
  const std::vector<Station>& stations = scenario.stations;
  for (std::size_t first = 0, count = 1; first < stations.size(); first += count, count = 1) {
    const std::string body = station_toml(scenario, stations[first]);
    const std::uint64_t address = number(stations[first].address);
    while (!scenario.is_plant() && first + count < stations.size() &&
           number(stations[first + count].address) == address + count &&
           station_toml(scenario, stations[first + count]) == body) {
      ++count;
    }
    text += fmt::format("\n[[{}]]\naddress = {}\n",
                        scenario.is_plant() ? "master" : traits(scenario.protocol).member, address);
    if (count > 1) text += fmt::format("count = {}\n", count);
    text += body;
  }
  for (const Fault& fault : scenario.faults) text += "\n[[fault]]\n" + fault_toml(scenario, fault);
  return text;
}

}  // namespace fieldtap::models::inline scenario
