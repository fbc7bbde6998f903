#include "daemon/fleet/fleet.h"

#include <set>

#include <fmt/format.h>

#include "daemon/api/server.h"
#include "daemon/base/system.h"
#include "daemon/cli/options/service.h"

namespace fieldtap::cli::inline commands {
namespace {

int parse_replicas(const std::string& text) {
  constexpr std::uint64_t kMostReplicas = 5;
  const std::uint64_t count = parse_unsigned(text);
  if (count < 1 || count > kMostReplicas) throw UserError("NATS keeps from 1 to 5 replicas");
  return static_cast<int>(count);
}

Duration parse_stream_time(const std::string& text) {
  return monitor::time_within(text, "1s", "36500d");
}
std::uint64_t parse_fleet_budget(const std::string& text) {
  return monitor::size_from(text, "200kB");
}

// All that decides which rows are counted. Of the login it holds no secret.
std::string view_of(const monitor::FleetConfig& config, const fleet::ReaderOptions& reader) {
  std::set<std::string> parts{"user " + config.user, "credentials " + config.credentials_file,
                              "token " + config.token_file,
                              "certificate " + config.tls_certificate};
  for (const auto& server : config.servers)
    parts.insert(fmt::format("server {}@{}", server.user, server.address.text()));
  for (const auto& site : reader.sites) parts.insert("site " + site);
  if (reader.since) parts.insert(fmt::format("since {}", reader.since->count()));
  return fmt::format("{}", fmt::join(parts, "\n"));
}

class ServeFleet final : public Command {
 public:
  void declare(Arguments& arguments) override {
    fleet::ReaderOptions& reader = options_.reader;
    flags_.declare(arguments, monitor::nats_settings(),
                   [](monitor::Config& all) -> auto& { return all.fleet; });
    arguments.option(
        "--site", "PATTERN",
        [&reader](const std::string& site) {
          reader.sites.push_back(monitor::parse_site_name(site));
        },
        "Show only this site, or those that match, as in 'depot-*'; may be repeated");
    arguments.option("--since", "TIME", store(reader.since, parse_stream_time),
                     "Without a checkpoint, start from what the stream got this long ago");
    arguments.option("--retention", "TIME", store(reader.stream.retention, parse_stream_time),
                     "If the stream has to be made: how long it keeps messages (7d)");
    arguments.option("--replicas", "N", store(reader.stream.replicas, parse_replicas),
                     "If the stream has to be made: its copies (3 on a cluster)");
    arguments.option("--memory", "SIZE", store(options_.memory, parse_fleet_budget),
                     "The limit on the buses' totals (256MB)");
    arguments.option("--cache", "DIR", store(options_.cache.directory),
                     "Keep totals, minutes and events here, for a quick restart");
    arguments.option("--cache-budget", "SIZE", store(options_.cache.budget, parse_fleet_budget),
                     "The disk space for them (2GB)");
    flags_.declare(arguments, monitor::api_settings(),
                   [](monitor::Config& all) -> auto& { return all.api; });
    flags_.declare(arguments, monitor::daemon_settings(),
                   [](monitor::Config& all) -> auto& { return all; });
    arguments.footer(
        "Examples: fieldtap fleet --nats nats://hub.example\n"
        "          fieldtap fleet --nats tls://hub.example --nats-credentials fleet.creds "
        "--site 'train-*'");
  }

  ExitStatus run() override {
    monitor::Config config;
    flags_.apply(config);
    if (config.fleet.servers.empty())
      throw UserError("there is no server to read from; give --nats URL");
    options_.cache.view = view_of(config.fleet, options_.reader);
    const Signals signals;
    fleet::Servers servers(config.fleet);
    api::Server server(config.api);
    if (!config.user.empty()) base::drop_privileges(config.user);
    {
      fleet::Fleet backend(servers, options_, FIELDTAP_VERSION);
      const auto serving = server.start(backend);
      signals.wait_for_stop([&] { server.prepare_reload(config.api)(); }, [] { return true; });
    }
    base::log_info("daemon", "stopped");
    base::flush_log();
    return ExitStatus::kDone;
  }

 private:
  ConfigFlags flags_;
  fleet::FleetOptions options_;
};

}  // namespace

std::unique_ptr<Command> make_fleet() { return std::make_unique<ServeFleet>(); }

}  // namespace fieldtap::cli::inline commands
