#include "daemon/monitor/config/settings.h"

#include <array>
#include <cmath>
#include <limits>

#include <fmt/format.h>

#include "daemon/capture/live/io4edge.h"
#include "daemon/capture/sampler/sigrok_source.h"
#include "daemon/monitor/config/name_settings.h"
#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::monitor::inline config {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kLongestBusName = 64;

std::size_t count_within(std::string_view text, std::size_t least, std::size_t most) {
  if (const auto count = parse_number<std::size_t>(text); count >= least && count <= most)
    return *count;
  throw UserError(
      fmt::format("'{}' is not a whole number from {} to {}", printable(text), least, most));
}

double parse_speed(std::string_view text) {
  if (equals_ignoring_case(text, "max")) return std::numeric_limits<double>::infinity();
  const auto [speed, unit] = split_number(text).value_or(NumberWithUnit{});
  if ((!trim(unit).empty() && trim(unit) != "x") || speed < 0.001) {
    throw UserError(fmt::format("'{}' is not a speed; give a factor such as 1, 0.5 or 100, or max",
                                printable(text)));
  }
  return speed;
}

std::string parse_bus_name(const std::string& text) {
  if (text.empty() || printable(text, kLongestBusName) != text ||
      text.find('@') != std::string::npos) {
    throw UserError(
        fmt::format("a name has 1 to {} bytes, and no '@' or control character", kLongestBusName));
  }
  return text;
}

template <SourceKind Kind>
void set_source(BusConfig& bus, const std::string& source) {
  if (bus.kind != SourceKind::kNone) {
    throw UserError("a bus has one source; for more buses, give each a [[bus]] in a --config file");
  }
  bus.kind = Kind;
  bus.source = source;
}

// A setter whose section is `c` and whose value is `v`.
#define SET(statement) [](auto& c, const std::string& v) { statement; }

constexpr std::array kDaemonSettings{
    Setting<Config>{"user", SET(c.user = v), "NAME", "--user",
                    "Become this user once the ports are bound"},
};

constexpr auto kApiSettings = std::to_array<Setting<ApiConfig>>({
    {"grpc", SET(c.grpc = Endpoint::parse(v)), "HOST:PORT", "--grpc",
     "Where gRPC listens (127.0.0.1:50051); port 0 takes a free one"},
    {"http", SET(c.http = Endpoint::parse(v)), "HOST:PORT", "--http",
     "Where HTTP listens (127.0.0.1:8080)"},
    {"token_file", SET(c.token_file = v), "FILE", "--token-file",
     "Clients must send the token in this file"},
    {"allow_anonymous", SET(c.allow_anonymous = v == "true"), "", "--allow-anonymous",
     "Listen beyond loopback without a token"},
    {"tls_certificate", SET(c.tls_certificate = v), "FILE", "--tls-certificate",
     "Use TLS on both ports, with this PEM chain"},
    {"tls_key", SET(c.tls_key = v), "FILE", "--tls-key", "The certificate's PEM key"},
    {"hosts", SET(c.hosts.push_back(v)), "NAME...", "--host",
     "Another name that HTTP clients may call this machine by"},
    {"max_connections", SET(c.max_connections = count_within(v, 1, 400)), "N"},
    {"idle_timeout", SET(c.idle_timeout = time_within(v, "1s", "1h")), "TIME"},
});

constexpr auto kRecordingSettings = std::to_array<Setting<RecordingConfig>>({
    {"directory", SET(c.directory = v), "DIR", "--record",
     "Keep a ring of pcapng files, and the history, in this folder"},
    {"budget", SET(c.budget = size_from(v, "100kB")), "SIZE", "--budget",
     "The disk space for each bus's recording (1GB)"},
    {"compress", SET(c.compress = v == "true"), "", "--compress",
     "Compress each closed file of the recording to .pcapng.zst"},
    {"file_size", SET(c.file_size = size_from(v, "4kB")), "SIZE"},
    {"file_time", SET(c.file_time = time_within(v, "1s", "366d")), "TIME"},
    {"keep_before", SET(c.keep_before = time_within(v, "0s", "1h")), "TIME"},
    {"keep_after", SET(c.keep_after = time_within(v, "0s", "1h")), "TIME"},
});

constexpr auto kHistorySettings = std::to_array<Setting<HistoryConfig>>({
    {"file", SET(c.file = v), "FILE", "--history",
     "Keep events and per-minute statistics in this SQLite file"},
    {"retention", SET(c.retention = time_within(v, "1s", "36500d")), "TIME"},
    {"hour_retention", SET(c.hour_retention = time_within(v, "1s", "36500d")), "TIME"},
    {"budget", SET(c.budget = size_from(v, "200kB")), "SIZE"},
});

const std::string kBusHelp = protocol_names() + ", where the input does not show it";

const auto kBusSettings = std::to_array<Setting<BusConfig>>({
    {"serial", set_source<SourceKind::kSerial>, "DEV", "--serial", "Listen on this serial port"},
    {"tcp", set_source<SourceKind::kTcp>, "HOST:PORT", "--tcp",
     "Listen to this serial-to-Ethernet converter, in raw TCP mode; needs --baud"},
    {"sigrok", set_source<SourceKind::kSigrok>, "DRIVER", "--sigrok",
     "Listen with this logic analyzer, such as fx2lafw, through sigrok-cli"},
    {"interface", set_source<SourceKind::kInterface>, "NAME", "--interface",
     "Listen for BusShark sniffers on this network interface"},
    {"io4edge", set_source<SourceKind::kIo4edge>, "HOST[:PORT]", "--io4edge",
     "Connect to this io4edge MVB sniffer"},
    {"replay", set_source<SourceKind::kReplay>, "FILE", "--replay",
     "Play this capture; - is standard input, which is taken as it comes"},
    {"speed", SET(c.speed = parse_speed(v)), "FACTOR", "--speed",
     "Of a replay: 1 is real time (the default), max is unpaced"},
    {"name", SET(c.name = parse_bus_name(v)), "NAME", "--name", "What to call the bus"},
    {"protocol", SET(c.input.bus = parse_protocol(v)), "BUS", "--bus", kBusHelp},
    {"baud",
     SET(c.input.baud = to_lower(v) == "auto" ? std::nullopt : std::optional(parse_bit_rate(v))),
     "N", "--baud", "The bit rate, such as 1.5M, or auto (the default)"},
    {"sample_rate", SET(c.input.sample_rate = parse_frequency(v)), "N", "--sample-rate",
     "Of --sigrok (12M); or the input is raw logic samples, a byte each, at this rate"},
    {"channel", SET(c.input.channel = v), "CHANNEL", "--channel",
     "The logic channel that carries the bus"},
    {"ttr", SET(c.ttr = TimeSpec::parse(v)), "TIME", "--ttr",
     "The target rotation time that the masters are set to"},
    {"deadline", SET(c.deadlines.common = TimeSpec(time_within(v, "1us", "30d"))), "TIME",
     "--deadline",
     "The deadline of every cyclic update, and every message of the highest priority"},
    {"dual", SET(c.dual.kind = measure::parse_dual_kind(v)), "KIND", "--dual",
     "The bus is dual: mirrored (every frame on both lines) or standby"},
    {"side_b", SET(c.side_b = v), "SOURCE", "--side-b",
     "Line B or the standby: a source of the same kind"},
    {"channel_b", SET(c.channel_b = v), "CHANNEL", "--channel-b", "The logic channel of side B"},
    {"recovery_limit", SET(c.dual.recovery_limit = parse_duration(v)), "TIME", "--recovery-limit",
     "How long a switchover may take (default 5s)"},
    {"max_skew", SET(c.dual.max_skew = parse_duration(v)), "TIME", "--max-skew",
     "How far apart the copies of a frame on mirrored lines may be stamped"},
    {"gsd", add_gsd, "FILE...", "--gsd",
     "A GSD file, or a folder of them, for device names and diagnosis texts"},
    {"scenario", SET(c.scenario = v), "FILE", "--scenario", "The design that the bus should match"},
    {"record", SET(c.record = v == "true"), ""},
    {"backlog", SET(c.backlog = size_from(v, "100kB")), "SIZE"},
});

#undef SET

void check_converter(const BusConfig& bus) {
  for (const std::string& address : {bus.source, bus.side_b.empty() ? bus.source : bus.side_b}) {
    if (Endpoint::parse(address).port == 0)
      throw UserError(printable(address) + " has no port; give the converter's data port");
  }
  if (!bus.input.baud) {
    throw UserError(
        "a converter's rate cannot be found over TCP; give the baud that its serial side is set "
        "to, such as 187.5k");
  }
  if (bus.input.sample_rate || bus.input.channel)
    throw UserError("a converter has no sample rate or channel; leave that out");
}

void check_analyzer(const BusConfig& bus) {
  if (!bus.side_b.empty() || (bus.dual.kind && !(bus.input.channel && bus.channel_b))) {
    throw UserError(
        "one analyzer reads both sides of a dual bus; give a channel for each side, and no other "
        "source for side B");
  }
  capture::check_sigrok({bus.source, bus.input, bus.channel_b});
}

}  // namespace

std::span<const Setting<Config>> daemon_settings() { return kDaemonSettings; }
std::span<const Setting<ApiConfig>> api_settings() { return kApiSettings; }
std::span<const Setting<RecordingConfig>> recording_settings() { return kRecordingSettings; }
std::span<const Setting<HistoryConfig>> history_settings() { return kHistorySettings; }
std::span<const Setting<BusConfig>> bus_settings() { return kBusSettings; }

void check_bus(const BusConfig& bus) {
  if (bus.kind == SourceKind::kNone)
    throw UserError("the bus has no source; give it one, such as serial or replay");
  if (bus.speed && bus.kind != SourceKind::kReplay)
    throw UserError("only a replay has a speed; leave it out");
  if (bus.kind == SourceKind::kIo4edge) capture::Io4edgeAddress::parse(bus.source);
  if (bus.kind == SourceKind::kIo4edge && !bus.side_b.empty())
    capture::Io4edgeAddress::parse(bus.side_b);
  bus.dual.check();
  if (!bus.dual.kind && (!bus.side_b.empty() || bus.channel_b))
    throw UserError("only a dual bus has a side B; set dual to mirrored or standby");
  if (bus.kind == SourceKind::kSigrok) return check_analyzer(bus);
  if (bus.kind == SourceKind::kTcp) check_converter(bus);
  if (bus.channel_b && (bus.kind != SourceKind::kReplay ||
                        (bus.side_b.empty() && (!bus.input.channel || bus.source == "-")))) {
    throw UserError(
        "a channel for side B needs a file to replay or sigrok, and a channel for side A");
  }
  if (bus.side_b == bus.source && !bus.channel_b)
    throw UserError("both sides have the same source; give side B its own");
}

std::uint64_t parse_size(std::string_view text) {
  constexpr std::string_view kPrefixes = "kmgt";
  constexpr double kLargest = 1e18;
  auto [size, rest] = split_number(trim(text)).value_or(NumberWithUnit{-1});
  std::string unit = to_lower(trim(rest));
  if (unit.ends_with('b')) unit.pop_back();
  if (!unit.empty() && kPrefixes.find(unit[0]) != std::string_view::npos) {
    const bool binary = unit.substr(1) == "i";
    size *= std::pow(binary ? 1024 : 1000, kPrefixes.find(unit[0]) + 1);
    unit.erase(0, binary ? 2 : 1);
  }
  if (!unit.empty() || size < 0 || size > kLargest) {
    throw UserError(
        fmt::format("'{}' is not a size; write it like 500MB, 1.5GB or 2GiB", printable(text)));
  }
  return static_cast<std::uint64_t>(std::llround(size));
}

std::uint64_t size_from(std::string_view text, std::string_view least) {
  const std::uint64_t size = parse_size(text);
  if (size < parse_size(least))
    throw UserError(fmt::format("'{}' is too small; give {} or more", text, least));
  return size;
}

Duration time_within(std::string_view text, std::string_view least, std::string_view most) {
  const Duration time = parse_duration(text);
  if (time < parse_duration(least) || time > parse_duration(most)) {
    throw UserError(fmt::format("'{}' is out of range; give from {} to {}", text, least, most));
  }
  return time;
}

Endpoint Endpoint::parse(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  if (colon == std::string_view::npos || host.empty() ||
      host.find_first_of(bracketed ? "/ " : ":/ ") != std::string_view::npos) {
    throw UserError(fmt::format(
        "'{}' is not an address; write it like 127.0.0.1:8080 or [::1]:8080", printable(text)));
  }
  return {std::string(host),
          static_cast<std::uint16_t>(count_within(text.substr(colon + 1), 0, 65535))};
}

std::string Endpoint::text() const {
  return host.find(':') == std::string::npos ? fmt::format("{}:{}", host, port)
                                             : fmt::format("[{}]:{}", host, port);
}

}  // namespace fieldtap::monitor::inline config
