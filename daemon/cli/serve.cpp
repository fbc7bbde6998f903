#include <optional>

#include <fmt/format.h>

#include "daemon/api/server.h"
#include "daemon/cli/service.h"
#include "daemon/fleet/publisher.h"
#include "daemon/monitor/daemon.h"
#include "daemon/monitor/log.h"
#include "daemon/monitor/settings.h"
#include "daemon/monitor/system.h"
#include "decoders/error.h"

namespace fieldtap::cli {
namespace {

class Serve final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.option("-c,--config", "FILE", store(path_),
                     "Watch the buses of this TOML file; SIGHUP reads it again");
    arguments.flag("--check", check_, "Check the configuration and exit");
    flags_.declare(arguments, bus_settings(),
                   [this](Config& config) -> BusConfig& { return flagged_bus(config); });
    flags_.declare(arguments, api_settings(), [](Config& config) -> auto& { return config.api; });
    flags_.declare(arguments, recording_settings(),
                   [](Config& config) -> auto& { return config.recording; });
    flags_.declare(arguments, history_settings(),
                   [](Config& config) -> auto& { return config.history; });
    flags_.declare(arguments, fleet_settings(),
                   [](Config& config) -> auto& { return config.fleet; });
    flags_.declare(arguments, daemon_settings(), [](Config& config) -> auto& { return config; });
    arguments.footer(
        "Examples: fieldtap serve --serial /dev/ttyUSB0 --baud 1.5M --record recordings\n"
        "          fieldtap serve --config /etc/fieldtap/fieldtap.toml");
  }

  ExitStatus run() override {
    const Config config = configuration();
    if (check_) {
      api::load_secrets(config.api);
      if (!config.fleet.servers.empty()) const fleet::Servers checked(config.fleet);
      check_config(config);
      fmt::print("The configuration is valid, with {} bus{}.\n", config.buses.size(),
                 config.buses.size() == 1 ? "" : "es");
      return ExitStatus::kDone;
    }
    const Signals signals;
    std::optional<fleet::Servers> nats;
    if (!config.fleet.servers.empty()) nats.emplace(config.fleet);
    api::Server server(config.api);
    if (!config.user.empty()) drop_privileges(config.user);
    serve(config, server, nats, signals);
    log_info("daemon", "stopped");
    flush_log();
    return ExitStatus::kDone;
  }

 private:
  BusConfig& flagged_bus(Config& config) const {
    if (!path_.empty()) throw UserError("with --config, this belongs in a [[bus]] of the file");
    if (config.buses.empty()) config.buses.emplace_back();
    return config.buses.front();
  }

  Config configuration() const {
    Config config = path_.empty() ? Config{} : load_config(path_);
    for (const auto& warning : config.warnings) log_warning("config", warning);
    flags_.apply(config);
    if (config.buses.empty() || config.buses.front().kind == SourceKind::kNone) {
      throw UserError(
          "there is nothing to watch; give a source such as --serial DEV or --replay FILE, or "
          "--config FILE");
    }
    check_bus(config.buses.front());
    return config;
  }

  void serve(const Config& config, api::Server& server, std::optional<fleet::Servers>& nats,
             const Signals& signals) const {
    Daemon daemon(config, FIELDTAP_VERSION);
    std::optional<fleet::Publisher> publisher;
    if (nats) publisher.emplace(*nats, config.fleet, daemon);
    auto serving = server.start(daemon);
    signals.wait_for_stop([&] { reload(config, daemon, server); },
                          [&] { return daemon.is_responsive(); });
    serving.reset();
    // The publisher ends after this, and so still sends the minutes that were open.
    daemon.finish();
  }

  void reload(const Config& running, Daemon& daemon, api::Server& server) const {
    const Config config = configuration();
    const auto change_access = server.prepare_reload(config.api);
    daemon.reload(config);
    change_access();
    if (config.user != running.user) log_warning("daemon", "the user changes only at a restart");
    if (config.fleet != running.fleet)
      log_warning("fleet", "its settings change only at a restart");
  }

  std::string path_;
  bool check_ = false;
  ConfigFlags flags_;
};

}  // namespace

std::unique_ptr<Command> make_serve() { return std::make_unique<Serve>(); }

}  // namespace fieldtap::cli
