#include <algorithm>
#include <charconv>
#include <limits>

#include <fmt/format.h>

#include "daemon/base/toml_fields.h"
#include "daemon/base/toml_file.h"
#include "daemon/models/scenario/fault_kinds.h"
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

// One value, or the two ends of a range.
template <typename T, typename Read>
std::optional<Range<T>> range_at(const TomlFields& fields, std::string_view key, Read read) {
  const toml::node* node = fields.find(key);
  if (!node) return std::nullopt;
  const toml::array* ends = node->as_array();
  if (!ends) return Range<T>{read(*node)};
  if (ends->size() != 2) {
    fields.fail(key, fmt::format("a range has two ends, as in {} = [LEAST, MOST]", key));
  }
  return Range<T>{read(ends->front()), read(ends->back())};
}

std::optional<TimeRange> times_at(const TomlFields& fields, std::string_view key, BitRate rate) {
  return range_at<Duration>(fields, key,
                            [&](const toml::node& node) { return fields.time(key, node, rate); });
}

std::optional<CountRange> counts_at(const TomlFields& fields, std::string_view key) {
  return range_at<int>(fields, key, [&](const toml::node& node) {
    const auto value = node.value_exact<std::int64_t>();
    if (!value)
      fields.fail(key, fmt::format("'{}' must be a whole number, or a range of two", key));
    return static_cast<int>(std::clamp<std::int64_t>(*value, -1, 1 << 16));
  });
}

// 5, "13-22", "5+13-22", or a list of those.
std::vector<Address> addresses_at(const TomlFields& fields, std::string_view key) {
  constexpr std::uint64_t kHighest = 4095;
  std::vector<Address> found;
  const auto add = [&](const toml::node& node) {
    const std::string all =
        node.is_number() ? fmt::format("{}", node.value_or(0.0)) : node.value_or(std::string{});
    std::string_view rest = all;
    do {
      const std::string_view item = rest.substr(0, rest.find('+'));
      rest.remove_prefix(std::min(rest.size(), item.size() + 1));
      const auto first = parse_number<std::uint64_t>(item.substr(0, item.find('-')));
      const auto last = parse_number<std::uint64_t>(item.substr(item.find('-') + 1));
      if (!first || !last || *first > *last || *last > kHighest || found.size() > kHighest) {
        fields.fail(key, fmt::format(R"('{}' must be addresses, as in 5, "13-22" or "5+9")", key));
      }
      for (std::uint64_t each = *first; each <= *last; ++each) found.push_back(Address{each});
    } while (!rest.empty());
  };
  if (const toml::node* node = fields.find(key); node && node->is_array()) {
    for (const toml::node& element : *node->as_array()) add(element);
  } else if (node) {
    add(*node);
  }
  return found;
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

Arrivals read_arrivals(const TomlFields& fields, BitRate rate, std::string_view place = "a queue") {
  const toml::node* every = fields.find("every");
  const auto poisson = fields.text("rate");
  if (fields.flag("cyclic")) {
    if (!poisson && !every && !fields.find("offset")) return Arrivals::each_visit();
    fields.fail("cyclic", "a cyclic queue follows the token; remove 'rate', 'every' and 'offset'");
  }
  if (poisson.has_value() == (every != nullptr)) {
    fields.fail("rate",
                fmt::format(R"({} needs exactly one of rate = "20/s" and every = "50ms")", place));
  }
  if (poisson)
    return Arrivals::poisson(fields.at_key("rate", [&] { return parse_rate(*poisson); }));
  const TimeRange gaps = *times_at(fields, "every", rate);
  return Arrivals::between(gaps.least, gaps.most);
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

// A slave takes these from its master, and a master takes them from the top of the file.
constexpr auto kSlaveDefaults =
    std::to_array<std::string_view>({"reply_delay", "watchdog", "deadline"});
constexpr auto kMasterDefaults = std::to_array<std::string_view>(
    {"slot_time", "idle_time_1", "idle_time_2", "retry_limit", "hsa", "gap_factor", "gap_pause",
     "jitter", "ack_delay", "start_up"});

std::vector<std::string_view> with_defaults(std::vector<std::string_view> keys) {
  keys.insert(keys.end(), kSlaveDefaults.begin(), kSlaveDefaults.end());
  keys.insert(keys.end(), kMasterDefaults.begin(), kMasterDefaults.end());
  return keys;
}

// `slave` holds the defaults.
Slave read_slave_defaults(const TomlFields& fields, BitRate rate, Slave slave) {
  if (const auto delay = times_at(fields, "reply_delay", rate)) slave.reply_delay = delay;
  if (const auto time = fields.time("watchdog", rate)) slave.watchdog = time;
  if (const auto time = fields.time("deadline", rate)) slave.deadline = time;
  return slave;
}

void add_slaves(const TomlFields& fields, BitRate rate, const Slave& defaults,
                std::vector<Slave>& slaves) {
  constexpr std::uint64_t kMostSlaves = 126;
  fields.allow({"address", "count", "inputs", "outputs", "reply_delay", "watchdog", "deadline",
                "ident", "retry_share", "absent", "publisher"},
               "a slave");
  Slave slave = read_slave_defaults(fields, rate, defaults);
  const Address before = slaves.empty() ? defaults.address : slaves.back().address;
  slave.address = address_at(fields, "address").value_or(Address{number(before) + 1});
  slave.inputs = word_at(fields, "inputs", kMaxIoBytes).value_or(0);
  slave.outputs = word_at(fields, "outputs", kMaxIoBytes).value_or(0);
  slave.ident = word_at(fields, "ident", 0xFFFF);
  slave.retry_share = fields.real("retry_share").value_or(0);
  slave.absent = fields.flag("absent");
  slave.publisher = fields.flag("publisher");
  slave.line = fields.line();
  const std::uint64_t count = fields.whole("count", 1, kMostSlaves).value_or(1);
  if (slaves.size() + count > kMostSlaves) {
    fields.fail("count", fmt::format("a bus has room for {} slaves at most", kMostSlaves));
  }
  for (std::uint64_t i = 0; i < count; ++i) {
    slaves.push_back(slave);
    slave.address = Address{number(slave.address) + 1};
  }
}

Job read_job(const TomlFields& fields, BitRate rate, Job::Kind kind) {
  using namespace std::chrono_literals;
  const bool panel = kind == Job::Kind::kPanel;
  const std::string_view place = panel ? "a panel" : "a DP-V1 job";
  fields.allow(
      {"to", "every", "rate", "offset", "burst", "request", "reply", "processing", "priority"},
      place);
  fields.require("to", panel ? "2" : "5");
  Job job{.kind = kind,
          .to = addresses_at(fields, "to"),
          .arrivals = read_arrivals(fields, rate, place),
          .burst = counts_at(fields, "burst").value_or(CountRange{1}),
          .request = counts_at(fields, "request").value_or(CountRange{panel ? 40 : 4}),
          .reply = counts_at(fields, "reply").value_or(CountRange{panel ? 120 : 68}),
          .processing = times_at(fields, "processing", rate).value_or(TimeRange{3ms, 12ms}),
          .priority = word_at(fields, "priority", 1).value_or(1),
          .line = fields.line()};
  job.arrivals.offset = fields.time("offset", rate);
  return job;
}

// `master` holds the defaults.
Master read_master_defaults(const TomlFields& fields, BitRate rate, Master master) {
  for (const auto& [key, time] : {std::pair{"slot_time", &master.slot_time},
                                  {"idle_time_1", &master.idle_time_1},
                                  {"idle_time_2", &master.idle_time_2},
                                  {"gap_pause", &master.gap_pause}}) {
    if (fields.find(key)) *time = fields.time(key, rate);
  }
  if (const auto limit = word_at(fields, "retry_limit", 15)) master.retry_limit = *limit;
  master.hsa = word_at(fields, "hsa", 126).value_or(master.hsa);
  master.gap_factor = word_at(fields, "gap_factor", 100).value_or(master.gap_factor);
  master.jitter = fields.time("jitter", rate).value_or(master.jitter);
  if (const auto delay = times_at(fields, "ack_delay", rate)) master.ack_delay = delay;
  if (fields.find("start_up")) master.start_up = fields.flag("start_up");
  return master;
}

Master read_master(const TomlFields& fields, const TomlFields& top, BitRate rate, Address address) {
  Master master = read_master_defaults(fields, rate, read_master_defaults(top, rate, {}));
  master.min_slave_interval = fields.time("min_slave_interval", rate).value_or(Duration{});
  master.cycle = fields.time("cycle", rate);
  const auto control = fields.text("global_control");
  if (control == "never") {
    master.global_control.reset();
  } else if (control == "cycle" || (!control && master.cycle)) {
    master.global_control = Duration{};
  } else if (control) {
    master.global_control = fields.time("global_control", rate);
  }
  master.poll_priority = word_at(fields, "poll_priority", 1).value_or(0);
  master.auto_clear = fields.flag("auto_clear");
  const Slave defaults =
      read_slave_defaults(fields, rate, read_slave_defaults(top, rate, {.address = address}));
  for (const TomlFields& slave : fields.tables("slave")) {
    add_slaves(slave, rate, defaults, master.slaves);
  }
  for (const auto& [key, kind] :
       {std::pair{"panel", Job::Kind::kPanel}, {"dpv1", Job::Kind::kDpv1}}) {
    for (const TomlFields& job : fields.tables(key))
      master.jobs.push_back(read_job(job, rate, kind));
  }
  return master;
}

void add_stations(const TomlFields& fields, const TomlFields& top, Scenario& scenario) {
  const bool master = top.find("master") != nullptr;
  if (master) {
    fields.allow(with_defaults({"address", "slave", "panel", "dpv1", "queue", "ttr", "token_pass",
                                "weight", "min_slave_interval", "cycle", "global_control",
                                "poll_priority", "auto_clear"}),
                 "a [[master]]");
  } else if (!traits(scenario.protocol).has_token()) {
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
  if (master) station.master = read_master(fields, top, scenario.bit_rate, station.address);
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
  constexpr std::array<std::string_view, 2> kLines{"a", "b"};
  fields.allow({"kind", "at", "duration", "every", "length", "station", "stations", "other", "port",
                "delay", "factor", "probability", "code", "bytes", "line"},
               "a fault");
  fields.require("kind", "\"station-lost\"");
  const auto line = fields.choice("line", kLines);
  return {.kind = kFaultTypes.at(*fields.choice("kind", fault_names())).kind,
          .at = fields.time("at", rate).value_or(Duration{}),
          .duration = fields.time("duration", rate),
          .every = fields.time("every", rate),
          .length = fields.time("length", rate),
          .station = address_at(fields, "station"),
          .stations = addresses_at(fields, "stations"),
          .other = address_at(fields, "other"),
          .port = word_at(fields, "port", 4095),
          .delay = fields.time("delay", rate),
          .factor = fields.real("factor"),
          .probability = fields.real("probability"),
          .code = word_at(fields, "code", 0xFFFF),
          .bytes = word_at(fields, "bytes", kMaxIoBytes),
          .on_line = line ? std::optional{*line == 0 ? Line::kA : Line::kB} : std::nullopt,
          .line = fields.line()};
}

Protocol read_protocol(const TomlFields& top) {
  const auto version = top.whole("version", 1, std::numeric_limits<int>::max()).value_or(1);
  if (version > kScenarioVersion) {
    top.fail("version",
             fmt::format("this fieldtap reads scenarios up to version {}, not {}; upgrade it",
                         kScenarioVersion, version));
  }
  if (!top.find("protocol")) {
    // A misspelling is the likelier cause.
    top.allow(with_defaults({"version", "protocol", "bit_rate", "ttr", "token_pass", "station",
                             "master", "fault", "basic_period", "sporadic_phase", "arbitration",
                             "device", "administrators", "scan_period", "master_turn"}),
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
    keys.insert(keys.end(), {"basic_period", "sporadic_phase", "arbitration", "device",
                             "administrators", "scan_period", "master_turn"});
  } else {
    keys.insert(keys.end(), {"ttr", "token_pass", "station"});
  }
  if (bus.polls_with_token) keys.emplace_back("master");
  const bool plant = bus.polls_with_token && top.find("master");
  if (plant && top.find("station")) {
    top.fail("station",
             "a scenario has [[master]]s or [[station]]s; make each of them a [[master]]");
  }
  if (plant && top.find("slave")) {
    top.fail("slave", "a slave belongs to the [[master]] above it; write [[master.slave]]");
  }
  top.allow(plant ? with_defaults(keys) : keys, fmt::format("a scenario for {}", bus.title));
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
  scenario.administrators = top.whole("administrators", 0, kMaxStations).value_or(0);
  scenario.scan_period = top.time("scan_period", rate);
  scenario.master_turn = top.time("master_turn", rate).value_or(scenario.master_turn);
  scenario.arbitration =
      static_cast<Arbitration>(top.choice("arbitration", kArbitrationNames).value_or(0));
  for (const TomlFields& fields : top.tables(plant ? "master" : bus.member)) {
    add_stations(fields, top, scenario);
  }
  if (plant) std::ranges::stable_sort(scenario.stations, {}, &Station::address);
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
