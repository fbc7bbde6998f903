#include <algorithm>
#include <charconv>
#include <limits>

#include <fmt/format.h>

#include "daemon/base/toml_fields.h"
#include "daemon/base/toml_file.h"
#include "daemon/models/scenario/file.h"
#include "decoders/base/parse.h"

namespace fieldtap::models::inline scenario {
namespace {

using base::TomlFields;

constexpr std::uint64_t kAnyAddress = (1ULL << 48) - 1;
constexpr base::TomlLimits kScenarioLimits{.dots_in_line = 2000, .dots_before_brackets = 20'000};

std::optional<Address> address_at(const TomlFields& fields, std::string_view key) {
  const auto value = fields.whole(key, 0, kAnyAddress);
  return value ? std::optional{Address{*value}} : std::nullopt;
}

std::optional<std::uint16_t> word_at(const TomlFields& fields, std::string_view key,
                                     std::uint16_t most) {
  const auto value = fields.whole(key, 0, most);
  return value ? std::optional{static_cast<std::uint16_t>(*value)} : std::nullopt;
}

// "20/s", "3/min", "1/250ms" or "20Hz".
double parse_rate(std::string text) {
  std::erase(text, ' ');
  double count = 0;
  const char* const end = text.data() + text.size();
  const auto [rest, error] = std::from_chars(text.data(), end, count);
  const std::string unit(rest, end);
  if (error == std::errc{} && unit.empty()) {
    throw UserError(fmt::format(R"('{0}' needs a unit, as in "{0}/s" or "{0}/min")", text));
  }
  if (error == std::errc{} && (unit == "Hz" || unit == "hz")) return count;
  if (error != std::errc{} || unit.size() < 2 || unit[0] != '/') {
    throw UserError(fmt::format("'{}' is not a rate; write it like 4.5/s or 3/min", text));
  }
  const bool numbered = unit[1] >= '0' && unit[1] <= '9';
  return count / to_seconds(parse_duration((numbered ? "" : "1") + unit.substr(1)));
}

Arrivals read_arrivals(const TomlFields& fields, BitRate rate) {
  const toml::node* every = fields.find("every");
  const auto poisson = fields.text("rate");
  if (fields.flag("cyclic")) {
    if (!poisson && !every && !fields.find("offset")) return Arrivals::each_visit();
    fields.fail("cyclic", "a cyclic queue follows the token; remove 'rate', 'every' and 'offset'");
  }
  if (poisson.has_value() == (every != nullptr)) {
    fields.fail("rate", R"(a queue needs exactly one of rate = "20/s" and every = "50ms")");
  }
  if (poisson)
    return Arrivals::poisson(fields.at_key("rate", [&] { return parse_rate(*poisson); }));
  const toml::array* range = every->as_array();
  if (!range) return Arrivals::every(fields.time("every", *every, rate));
  if (range->size() != 2) {
    fields.fail("every", R"(a range has two ends, as in every = ["10ms", "20ms"])");
  }
  return Arrivals::between(fields.time("every", range->front(), rate),
                           fields.time("every", range->back(), rate));
}

Queue read_queue(const TomlFields& fields, const Scenario& scenario) {
  const BusTraits& bus = traits(scenario.protocol);
  std::vector<std::string_view> keys{"priority", "rate",   "every", "processing",
                                     "deadline", "offset", "to"};
  if (bus.has_token()) keys.insert(keys.end(), {"service", "timer"});
  if (bus.polls_with_token) keys.insert(keys.end(), {"ident", "cyclic"});
  fields.allow(keys, fmt::format("a queue on {}", bus.title));
  if (bus.has_token()) fields.require("service", "\"0.6ms\"");

  const BitRate rate = scenario.bit_rate;
  Queue queue{.priority = static_cast<int>(fields.whole("priority", 0, kMaxPriority).value_or(0)),
              .arrivals = read_arrivals(fields, rate),
              .service = fields.time("service", rate).value_or(kPolledMessageTime),
              .processing = fields.time("processing", rate).value_or(Duration{}),
              .timer = fields.time("timer", rate),
              .deadline = fields.time("deadline", rate),
              .to = address_at(fields, "to"),
              .ident = word_at(fields, "ident", 0xFFFF),
              .line = fields.line()};
  queue.arrivals.random_offset = fields.text("offset") == "random";
  if (!queue.arrivals.random_offset) queue.arrivals.offset = fields.time("offset", rate);
  return queue;
}

Port read_port(const TomlFields& fields, BitRate rate) {
  fields.allow({"address", "bits", "period"}, "a port");
  fields.require("address", "0x100");
  fields.require("period", "\"16ms\"");
  return {.address = *word_at(fields, "address", 4095),
          .bits = static_cast<int>(fields.whole("bits", 16, 256).value_or(16)),
          .period = *fields.time("period", rate),
          .line = fields.line()};
}

void add_stations(const TomlFields& fields, Scenario& scenario) {
  if (!traits(scenario.protocol).has_token()) {
    fields.allow({"count", "address", "queue", "port"}, "a [[device]]");
  } else {
    fields.allow({"count", "address", "queue", "ttr", "token_pass", "weight"}, "a [[station]]");
  }
  std::vector<Station>& stations = scenario.stations;
  const Address next{stations.empty() ? 1 : number(stations.back().address) + 1};
  Station station{.address = address_at(fields, "address").value_or(next),
                  .ttr = fields.time("ttr", scenario.bit_rate),
                  .token_pass = fields.time("token_pass", scenario.bit_rate),
                  .weight = fields.real("weight").value_or(1),
                  .line = fields.line()};
  for (const TomlFields& queue : fields.tables("queue")) {
    station.queues.push_back(read_queue(queue, scenario));
  }
  for (const TomlFields& port : fields.tables("port")) {
    station.ports.push_back(read_port(port, scenario.bit_rate));
  }
  const std::uint64_t count = fields.whole("count", 1, kMaxStations).value_or(1);
  if (stations.size() + count > kMaxStations || count * station.ports.size() > kMaxPorts ||
      scenario.queue_count() + count * station.queues.size() > kMaxQueues) {
    fields.fail("count", fmt::format("the scenario is too large; keep to {} stations, {} queues "
                                     "and {} ports",
                                     kMaxStations, kMaxQueues, kMaxPorts));
  }
  for (std::uint64_t i = 0; i < count; ++i) {
    stations.push_back(station);
    station.address = Address{number(station.address) + 1};
    for (Port& port : station.ports) ++port.address;
  }
}

Fault read_fault(const TomlFields& fields, BitRate rate) {
  fields.allow({"kind", "at", "duration", "station", "port", "delay", "factor", "probability"},
               "a fault");
  fields.require("kind", "\"station-lost\"");
  return {.kind = static_cast<FaultKind>(*fields.choice("kind", kFaultNames)),
          .at = fields.time("at", rate).value_or(Duration{}),
          .duration = fields.time("duration", rate),
          .station = address_at(fields, "station"),
          .port = word_at(fields, "port", 4095),
          .delay = fields.time("delay", rate),
          .factor = fields.real("factor"),
          .probability = fields.real("probability"),
          .line = fields.line()};
}

Protocol read_protocol(const TomlFields& top) {
  const auto version = top.whole("version", 1, std::numeric_limits<int>::max()).value_or(1);
  if (version > kScenarioVersion) {
    top.fail("version", fmt::format("this fieldtap reads scenario version {}, not {}; upgrade it",
                                    kScenarioVersion, version));
  }
  if (!top.find("protocol")) {
    // A misspelling is the likelier cause.
    top.allow({"version", "protocol", "bit_rate", "ttr", "token_pass", "station", "fault",
               "basic_period", "sporadic_phase", "arbitration", "device"},
              "a scenario");
  }
  top.require("protocol", "\"profibus\"");
  const std::string text = *top.text("protocol");
  return top.at_key("protocol", [&] { return parse_protocol(text); });
}

Scenario read_top(const TomlFields& top) {
  Scenario scenario{.protocol = read_protocol(top)};
  const BusTraits& bus = traits(scenario.protocol);
  std::vector<std::string_view> keys{"version", "protocol", "bit_rate", "fault"};
  if (!bus.has_token()) {
    keys.insert(keys.end(), {"basic_period", "sporadic_phase", "arbitration", "device"});
  } else {
    keys.insert(keys.end(), {"ttr", "token_pass", "station"});
  }
  top.allow(keys, fmt::format("a scenario for {}", bus.title));
  if (bus.has_token()) top.require("bit_rate", "500000");
  const std::string rate_text = top.text("bit_rate").value_or("1.5M");
  const BitRate rate = top.at_key("bit_rate", [&] { return parse_bit_rate(rate_text); });

  scenario.bit_rate = rate;
  scenario.ttr = top.time("ttr", rate);
  scenario.token_pass = top.time("token_pass", rate).value_or(Duration{});
  if (top.find("token_pass") && scenario.token_pass == Duration{}) {
    top.fail("token_pass", "'token_pass' must be longer than zero");
  }
  scenario.basic_period = top.time("basic_period", rate).value_or(scenario.basic_period);
  scenario.sporadic_phase = top.time("sporadic_phase", rate);
  scenario.arbitration =
      static_cast<Arbitration>(top.choice("arbitration", kArbitrationNames).value_or(0));
  for (const TomlFields& fields : top.tables(bus.member)) add_stations(fields, scenario);
  for (const TomlFields& fields : top.tables("fault")) {
    scenario.faults.push_back(read_fault(fields, rate));
  }
  return scenario;
}

}  // namespace

Scenario read_scenario(std::string_view bytes, std::string_view source,
                       std::vector<std::string>* warnings) {
  if (bytes.size() > kMaxScenarioBytes) {
    base::fail_in_file(source, 0,
                       "this is over 4 MiB, so it is no scenario; give a TOML scenario file");
  }
  std::vector<std::string> unwanted;
  const toml::table table =
      base::read_toml(bytes, source, kScenarioLimits, warnings ? *warnings : unwanted);
  base::KeyLines lines;
  try {
    Scenario scenario = read_top(TomlFields(table, 0, lines));
    validate(scenario);
    return scenario;
  } catch (const base::KeyError& error) {
    const auto found = lines.find({error.line, std::string(error.key)});
    base::fail_in_file(source, found == lines.end() ? error.line : found->second, error.what());
  }
}

Fault parse_fault(std::string_view text, BitRate bit_rate) {
  toml::table table;
  for (bool first = true; first || !text.empty(); first = false) {
    const std::string_view item = text.substr(0, text.find(','));
    text.remove_prefix(std::min(text.size(), item.size() + 1));
    const std::size_t equals = item.find('=');
    if (equals == std::string_view::npos) {
      if (!first) throw UserError(fmt::format("'{}' needs a value, as in at=2s", item));
      table.insert("kind", std::string(item));
      continue;
    }
    const std::string_view key = item.substr(0, equals);
    const std::string_view value = item.substr(equals + 1);
    const bool hex = value.starts_with("0x");
    const auto format = hex ? std::chars_format::hex : std::chars_format::general;
    if (const auto number = parse_number<double>(value.substr(hex ? 2 : 0), format)) {
      table.insert_or_assign(key, *number);
    } else {
      table.insert_or_assign(key, std::string(value));
    }
  }
  base::KeyLines lines;
  return read_fault(TomlFields(table, 0, lines), bit_rate);
}

}  // namespace fieldtap::models::inline scenario
