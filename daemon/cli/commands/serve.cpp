#include <optional>

#include <fmt/format.h>

#include "daemon/api/server.h"
#include "daemon/base/log.h"
#include "daemon/base/system.h"
#include "daemon/cli/options/service.h"
#include "daemon/fleet/publisher.h"
#include "daemon/monitor/config/settings.h"
#include "daemon/monitor/daemon.h"
#include "decoders/base/error.h"

namespace fieldtap::cli::inline commands {
namespace {

class Serve final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.option("-c,--config", "FILE", store(path_),
                     "Watch the buses of this TOML file; SIGHUP reads it again");
    arguments.flag("--check", check_, "Check the configuration and exit");
    flags_.declare(
        arguments, monitor::bus_settings(),
        [this](monitor::Config& config) -> monitor::BusConfig& { return flagged_bus(config); });
    flags_.declare(arguments, monitor::api_settings(),
                   [](monitor::Config& config) -> auto& { return config.api; });
    flags_.declare(arguments, monitor::recording_settings(),
                   [](monitor::Config& config) -> auto& { return config.recording; });
    flags_.declare(arguments, monitor::history_settings(),
                   [](monitor::Config& config) -> auto& { return config.history; });
    flags_.declare(arguments, monitor::fleet_settings(),
                   [](monitor::Config& config) -> auto& { return config.fleet; });
    flags_.declare(arguments, monitor::daemon_settings(),
                   [](monitor::Config& config) -> auto& { return config; });
    arguments.footer(
        "Examples: fieldtap serve --serial /dev/ttyUSB0 --baud 1.5M --record recordings\n"
        "          fieldtap serve --sigrok fx2lafw --dual mirrored --channel D0 --channel-b D1\n"
        "          fieldtap serve --tcp converter.local:4001 --baud 187.5k\n"
        "          fieldtap serve --config /etc/fieldtap/fieldtap.toml");
  }

  ExitStatus run() override {
    const monitor::Config config = configuration();
    if (check_) {
      api::load_secrets(config.api);
      if (!config.fleet.servers.empty()) const fleet::Servers checked(config.fleet);
      monitor::check_config(config);
      fmt::print("The configuration is valid, with {} bus{}.\n", config.buses.size(),
                 config.buses.size() == 1 ? "" : "es");
      return ExitStatus::kDone;
    }
    const Signals signals;
    std::optional<fleet::Servers> nats;
    if (!config.fleet.servers.empty()) nats.emplace(config.fleet);
    api::Server server(config.api);
    if (!config.user.empty()) base::drop_privileges(config.user);
    serve(config, server, nats, signals);
    base::log_info("daemon", "stopped");
    base::flush_log();
    return ExitStatus::kDone;
  }

 private:
  monitor::BusConfig& flagged_bus(monitor::Config& config) const {
    if (!path_.empty()) throw UserError("with --config, this belongs in a [[bus]] of the file");
    if (config.buses.empty()) config.buses.emplace_back();
    return config.buses.front();
  }

  monitor::Config configuration() const {
    monitor::Config config = path_.empty() ? monitor::Config{} : monitor::load_config(path_);
    for (const auto& warning : config.warnings) base::log_warning("config", warning);
    flags_.apply(config);
    if (config.buses.empty() || config.buses.front().kind == monitor::SourceKind::kNone) {
      throw UserError(
          "there is nothing to watch; give a source such as --serial DEV or --replay FILE, or "
          "--config FILE. 'fieldtap ports' lists what is plugged in");
    }
    monitor::check_bus(config.buses.front());
    return config;
  }

  void serve(const monitor::Config& config, api::Server& server,
             std::optional<fleet::Servers>& nats, const Signals& signals) const {
    monitor::Daemon daemon(config, FIELDTAP_VERSION);
    std::optional<fleet::Publisher> publisher;
    if (nats) publisher.emplace(*nats, config.fleet, daemon);
    auto serving = server.start(daemon);
    signals.wait_for_stop([&] { reload(config, daemon, server); },
                          [&] { return daemon.is_responsive(); });
    serving.reset();
    // The publisher ends after this, and so still sends the minutes that were open.
    daemon.finish();
  }

  void reload(const monitor::Config& running, monitor::Daemon& daemon, api::Server& server) const {
    const monitor::Config config = configuration();
    const auto change_access = server.prepare_reload(config.api);
    daemon.reload(config);
    change_access();
    if (config.user != running.user)
      base::log_warning("daemon", "the user changes only at a restart");
    if (config.fleet != running.fleet)
      base::log_warning("fleet", "its settings change only at a restart");
  }

  std::string path_;
  bool check_ = false;
  ConfigFlags flags_;
};

}  // namespace

std::unique_ptr<Command> make_serve() { return std::make_unique<Serve>(); }

}  // namespace fieldtap::cli::inline commands
