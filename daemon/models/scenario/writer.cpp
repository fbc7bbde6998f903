#include <cmath>

#include <fmt/format.h>

#include "daemon/models/scenario/file.h"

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
  void add(std::string_view key, const Duration& time) { quote(key, time_text(scenario_, time)); }
  void quote(std::string_view key, std::string_view text) { add(key, fmt::format("\"{}\"", text)); }
  void list(std::string_view key, const std::vector<std::string>& tables) {
    if (!tables.empty()) add(key, fmt::format("[\n  {},\n]", fmt::join(tables, ",\n  ")));
  }

  std::string as_lines() const {
    return entries_.empty() ? "" : fmt::format("{}\n", fmt::join(entries_, "\n"));
  }
  std::string as_inline() const { return fmt::format("{{ {} }}", fmt::join(entries_, ", ")); }

 private:
  const Scenario& scenario_;
  std::vector<std::string> entries_;
};

std::string queue_toml(const Scenario& scenario, const Queue& queue) {
  TomlEntries out(scenario);
  out.add("priority", queue.priority);
  const Arrivals& arrivals = queue.arrivals;
  if (arrivals.cyclic) {
    out.add("cyclic", true);
  } else if (arrivals.rate) {
    out.quote("rate", fmt::format("{}/s", *arrivals.rate));
  } else if (arrivals.is_periodic()) {
    out.add("every", arrivals.shortest);
  } else {
    out.add("every", fmt::format(R"(["{}", "{}"])", time_text(scenario, arrivals.shortest),
                                 time_text(scenario, arrivals.longest)));
  }
  out.add("offset", arrivals.offset);
  if (arrivals.random_offset && !arrivals.offset) out.quote("offset", "random");
  if (traits(scenario.protocol).has_token()) out.add("service", queue.service);
  out.add("timer", queue.timer);
  if (queue.processing != Duration{}) out.add("processing", queue.processing);
  out.add("deadline", queue.deadline);
  out.add("to", queue.to);
  if (queue.ident) out.add("ident", fmt::format("0x{:04X}", *queue.ident));
  return out.as_inline();
}

// All but its address.
std::string station_toml(const Scenario& scenario, const Station& station) {
  TomlEntries out(scenario);
  out.add("ttr", station.ttr);
  out.add("token_pass", station.token_pass);
  if (station.weight != 1) out.add("weight", station.weight);
  std::vector<std::string> tables;
  for (const Port& port : station.ports) {
    TomlEntries entries(scenario);
    entries.add("address", fmt::format("0x{:03X}", port.address));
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
  out.add("station", fault.station);
  out.add("port", fault.port);
  out.add("delay", fault.delay);
  out.add("factor", fault.factor);
  out.add("probability", fault.probability);
  return out.as_lines();
}

std::string bus_toml(const Scenario& scenario) {
  TomlEntries out(scenario);
  out.add("version", kScenarioVersion);
  out.quote("protocol", name(scenario.protocol));
  out.add("bit_rate", scenario.bit_rate.per_second());
  if (!traits(scenario.protocol).has_token()) {
    out.add("basic_period", scenario.basic_period);
    out.add("sporadic_phase", scenario.sporadic_phase);
    out.quote("arbitration", name(scenario.arbitration));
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
    while (first + count < stations.size() &&
           number(stations[first + count].address) == address + count &&
           station_toml(scenario, stations[first + count]) == body) {
      ++count;
    }
    text += fmt::format("\n[[{}]]\naddress = {}\n", traits(scenario.protocol).member, address);
    if (count > 1) text += fmt::format("count = {}\n", count);
    text += body;
  }
  for (const Fault& fault : scenario.faults) text += "\n[[fault]]\n" + fault_toml(scenario, fault);
  return text;
}

}  // namespace fieldtap::models::inline scenario
