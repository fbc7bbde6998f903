#include <csignal>
#include <cstdlib>
#include <ctime>
#include <deque>
#include <thread>

#include <fmt/format.h>

#include "daemon/api/server.h"
#include "daemon/cli/command.h"
#include "daemon/monitor/daemon.h"
#include "daemon/monitor/log.h"
#include "daemon/monitor/settings.h"
#include "daemon/monitor/system.h"
#include "decoders/error.h"

namespace fieldtap::cli {
namespace {

// Past this, a stalled disk or pipe is not waited for.
constexpr std::chrono::seconds kStopWithin{15};

// Blocks the signals in this thread and all that it starts, so that they can be waited for.
class Signals {
 public:
  Signals() {
    sigemptyset(&wanted_);
    for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&wanted_, signal);
    pthread_sigmask(SIG_BLOCK, &wanted_, nullptr);
    // Both would end the daemon over one failed write.
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);
  }

  // Negative if none came.
  int wait(Duration time) const {
    const timespec timeout{.tv_sec = time / std::chrono::seconds{1},
                           .tv_nsec = (time % std::chrono::seconds{1}).count()};
    return sigtimedwait(&wanted_, nullptr, &timeout);
  }

 private:
  sigset_t wanted_{};
};

void limit_time_to_stop() {
  std::thread([] {
    std::this_thread::sleep_for(kStopWithin);
    log_warning("daemon", "a disk or a source is stalled; stopping without it");
    flush_log();
    std::_Exit(static_cast<int>(ExitStatus::kBadInput));
  }).detach();
}

class Serve final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.option("-c,--config", "FILE", store(path_),
                     "Watch the buses of this TOML file; SIGHUP reads it again");
    arguments.flag("--check", check_, "Check the configuration and exit");
    declare_all(arguments, bus_settings(),
                [this](Config& config) -> BusConfig& { return flagged_bus(config); });
    declare_all(arguments, api_settings(), [](Config& config) -> auto& { return config.api; });
    declare_all(arguments, recording_settings(),
                [](Config& config) -> auto& { return config.recording; });
    declare_all(arguments, history_settings(),
                [](Config& config) -> auto& { return config.history; });
    declare_all(arguments, daemon_settings(), [](Config& config) -> auto& { return config; });
    arguments.footer(
        "Examples: fieldtap serve --serial /dev/ttyUSB0 --baud 1.5M --record recordings\n"
        "          fieldtap serve --config /etc/fieldtap/fieldtap.toml");
  }

  ExitStatus run() override {
    const Config config = configuration();
    if (check_) {
      api::load_secrets(config.api);
      check_config(config);
      fmt::print("The configuration is valid, with {} bus{}.\n", config.buses.size(),
                 config.buses.size() == 1 ? "" : "es");
      return ExitStatus::kDone;
    }
    const Signals signals;
    api::Server server(config.api);
    if (!config.user.empty()) drop_privileges(config.user);
    serve(config, server, signals);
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

  // Flags are kept as changes to a configuration, so that they also hold after a reload.
  template <typename Section, typename Select>
  void declare_all(Arguments& arguments, std::span<const Setting<Section>> settings,
                   Select select) {
    for (const Setting<Section>& setting : settings) {
      if (setting.flag.empty()) continue;
      const std::string flag(setting.flag);
      const auto apply = [&setting, select](Config& config, const std::string& value) {
        try {
          setting.set(select(config), value);
        } catch (const UserError& error) {
          throw UserError(fmt::format("{}: {}", setting.flag, error.what()));
        }
      };
      Flag& own = flags_.emplace_back(Flag{apply});
      if (setting.value_name.empty()) {
        arguments.flag(flag, own.switched_on, std::string(setting.help));
      } else {
        arguments.option(
            flag, std::string(setting.value_name),
            [&own](const std::string& value) { own.values.push_back(value); },
            std::string(setting.help));
      }
    }
  }

  Config configuration() const {
    Config config = path_.empty() ? Config{} : load_config(path_);
    for (const Flag& flag : flags_) {
      if (flag.switched_on) flag.apply(config, "true");
      for (const auto& value : flag.values) flag.apply(config, value);
    }
    if (config.buses.empty() || config.buses.front().kind == SourceKind::kNone) {
      throw UserError(
          "there is nothing to watch; give a source such as --serial DEV or --replay FILE, or "
          "--config FILE");
    }
    check_bus(config.buses.front());
    return config;
  }

  void serve(const Config& config, api::Server& server, const Signals& signals) const {
    Daemon daemon(config, FIELDTAP_VERSION);
    const auto serving = server.start(daemon);
    notify_systemd("READY=1");
    const auto watchdog = watchdog_timeout();
    const Duration turn =
        std::min<Duration>(std::chrono::seconds{1}, watchdog.value_or(Duration::max()) / 3);
    for (int signal = -1; signal != SIGTERM && signal != SIGINT; signal = signals.wait(turn)) {
      if (signal == SIGHUP) reload(config, daemon, server);
      if (watchdog && daemon.is_responsive()) notify_systemd("WATCHDOG=1");
      tend_log();
    }
    notify_systemd("STOPPING=1");
    limit_time_to_stop();
  }

  void reload(const Config& running, Daemon& daemon, api::Server& server) const {
    notify_systemd(fmt::format("RELOADING=1\nMONOTONIC_USEC={}",
                               steady_now().time_since_epoch() / std::chrono::microseconds{1}));
    try {
      const Config config = configuration();
      const auto change_access = server.prepare_reload(config.api);
      daemon.reload(config);
      change_access();
      if (config.user != running.user) log_warning("daemon", "the user changes only at a restart");
      log_info("daemon", "reloaded");
    } catch (const UserError& error) {
      log_warning("daemon", fmt::format("not reloaded, and running as before: {}", error.what()));
    }
    notify_systemd("READY=1");
  }

  struct Flag {
    std::function<void(Config&, const std::string&)> apply;
    bool switched_on = false;
    std::vector<std::string> values;
  };

  std::string path_;
  bool check_ = false;
  std::deque<Flag> flags_;
};

}  // namespace

std::unique_ptr<Command> make_serve() { return std::make_unique<Serve>(); }

}  // namespace fieldtap::cli
