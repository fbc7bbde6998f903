#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/capture/io/source.h"
#include "daemon/measure/dual/options.h"
#include "daemon/measure/statistics/deadlines.h"
#include "daemon/report/build/names.h"

namespace fieldtap::monitor::inline config {

// docs/running.md says what each member means, and settings.cpp gives it its key and its flag.

inline constexpr std::uint64_t kMegabyte = 1'000'000;

struct Endpoint {
  std::string host;
  std::uint16_t port = 0;

  // Reads "HOST:PORT" or "[::1]:PORT". Throws UserError.
  static Endpoint parse(std::string_view text);
  std::string text() const;
  bool operator==(const Endpoint&) const = default;
};

inline constexpr std::string_view kDefaultGrpcAddress = "127.0.0.1:50051";

struct ApiConfig {
  Endpoint grpc = Endpoint::parse(kDefaultGrpcAddress);
  Endpoint http = Endpoint::parse("127.0.0.1:8080");
  std::string token_file;
  bool allow_anonymous = false;
  std::string tls_certificate;
  std::string tls_key;
  std::vector<std::string> hosts;
  std::size_t max_connections = 64;
  Duration idle_timeout = std::chrono::seconds{30};

  bool operator==(const ApiConfig&) const = default;
};

struct RecordingConfig {
  std::string directory;  // empty for no recording
  std::uint64_t budget = 1000 * kMegabyte;
  std::uint64_t file_size = 16 * kMegabyte;
  Duration file_time = std::chrono::hours{1};
  Duration keep_before = std::chrono::seconds{10};
  Duration keep_after = std::chrono::seconds{10};
  bool compress = false;

  bool operator==(const RecordingConfig&) const = default;
};

struct HistoryConfig {
  std::string file;  // empty for a short history in memory
  Duration retention = std::chrono::days{90};
  std::uint64_t budget = 2000 * kMegabyte;
  std::optional<Duration> hour_retention;

  bool operator==(const HistoryConfig&) const = default;
};

// One URL. The last three are empty unless it holds them, and must never be shown.
struct NatsServer {
  Endpoint address;
  bool tls = false;
  std::string user;
  std::string password;
  std::string token;

  bool operator==(const NatsServer&) const = default;
};

// docs/fleet.md has these.
struct FleetConfig {
  std::vector<NatsServer> servers;  // none for a daemon on its own
  std::string site;                 // empty for the host's name
  Duration heartbeat = std::chrono::seconds{10};
  std::string user;
  std::string password_file;
  std::string token_file;
  std::string credentials_file;
  std::string tls_authority;
  std::string tls_certificate;
  std::string tls_key;

  bool operator==(const FleetConfig&) const = default;
};

enum class SourceKind : std::uint8_t {
  kNone,
  kSerial,
  kTcp,
  kSigrok,
  kInterface,
  kIo4edge,
  kReplay
};

struct BusConfig {
  std::string name;  // empty on the command line, where the source then names the bus
  SourceKind kind = SourceKind::kNone;
  std::string source;  // the port, address, driver, interface or file
  capture::InputOptions input;
  std::optional<double> speed;  // of a replay; infinity for as fast as it can be read
  std::optional<TimeSpec> ttr;
  measure::Deadlines deadlines;
  std::string scenario;  // the design that the bus should match
  measure::DualOptions dual;
  std::string side_b;  // a source of the same kind
  std::optional<std::string> channel_b;
  bool record = true;
  std::uint64_t backlog = 4 * kMegabyte;
  // Null for none. The daemon takes them out before it compares, since they only label results.
  std::shared_ptr<report::Names> names;

  // A reload restarts a bus only if this says that it changed.
  bool operator==(const BusConfig&) const = default;
};

struct Config {
  std::string user;
  ApiConfig api;
  RecordingConfig recording;
  HistoryConfig history;
  FleetConfig fleet;
  std::vector<BusConfig> buses;
  std::vector<std::string> warnings;  // about the file, each with its line
};

inline constexpr std::size_t kMaxConfigBytes = kMegabyte;
inline constexpr std::size_t kMaxBuses = 256;

// A config that is read only for its names needs no sources.
enum class Sources : std::uint8_t { kRequired, kOptional };

// `path` names the file in errors, and relative paths in it start from its folder. Both throw
// UserError with the line.
Config parse_config(std::string_view bytes, const std::string& path,
                    Sources sources = Sources::kRequired);
Config load_config(const std::string& path, Sources sources = Sources::kRequired);

// A bus's name as its files begin: without dots, slashes or anything that a shell would mind.
std::string file_stem(std::string_view bus);

}  // namespace fieldtap::monitor::inline config
