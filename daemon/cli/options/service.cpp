#include "daemon/cli/options/service.h"

#include <cstdlib>
#include <ctime>
#include <fstream>
#include <thread>

#include <fmt/format.h>

#include "daemon/base/log.h"
#include "daemon/base/system.h"

namespace fieldtap::cli::inline options {
namespace {

// Past this, a stalled disk, pipe or network is not waited for.
constexpr std::chrono::seconds kStopWithin{15};

void limit_time_to_stop() {
  std::thread([] {
    std::this_thread::sleep_for(kStopWithin);
    base::log_warning("daemon", "a disk or a source is stalled; stopping without it");
    base::flush_log();
    std::_Exit(static_cast<int>(ExitStatus::kBadInput));
  }).detach();
}

// Returns what went wrong, if anything.
std::string attempt(const std::function<void()>& reload) {
  try {
    reload();
    return "";
  } catch (const UserError& error) {
    return fmt::format("not reloaded, and running as before: {}", error.what());
  } catch (const std::exception& error) {
    return fmt::format("not reloaded in full: {}", error.what());
  }
}

void try_reload(const std::function<void()>& reload) {
  base::notify_systemd(
      fmt::format("RELOADING=1\nMONOTONIC_USEC={}",
                  base::steady_now().time_since_epoch() / std::chrono::microseconds{1}));
  const std::string failure = attempt(reload);
  base::notify_systemd("READY=1");
  const std::string outcome = failure.empty() ? "reloaded" : failure;
  // A signal has no answer, so the units' ExecReload waits for this file.
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment
  if (const char* const folder = std::getenv("RUNTIME_DIRECTORY"))
    std::ofstream(std::string(folder) + "/reload") << outcome << '\n';
  (failure.empty() ? base::log_info : base::log_warning)("daemon", outcome);
}

}  // namespace

void ConfigFlags::apply(monitor::Config& config) const {
  for (const Flag& flag : flags_) {
    if (flag.switched_on) flag.apply(config, "true");
    for (const auto& value : flag.values) flag.apply(config, value);
  }
}

Signals::Signals() {
  sigemptyset(&wanted_);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&wanted_, signal);
  pthread_sigmask(SIG_BLOCK, &wanted_, nullptr);
  // Both would end the daemon over one failed write.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
}

int Signals::wait(Duration time) const {
  const timespec timeout{.tv_sec = time / std::chrono::seconds{1},
                         .tv_nsec = (time % std::chrono::seconds{1}).count()};
  return sigtimedwait(&wanted_, nullptr, &timeout);
}

void Signals::wait_for_stop(const std::function<void()>& reload,
                            const std::function<bool()>& is_responsive) const {
  base::notify_systemd("READY=1");
  const auto watchdog = base::watchdog_timeout();
  const Duration turn =
      std::min<Duration>(std::chrono::seconds{1}, watchdog.value_or(Duration::max()) / 3);
  for (int signal = -1; signal != SIGTERM && signal != SIGINT; signal = wait(turn)) {
    if (signal == SIGHUP) try_reload(reload);
    if (watchdog && is_responsive()) base::notify_systemd("WATCHDOG=1");
    base::tend_log();
  }
  base::notify_systemd("STOPPING=1");
  limit_time_to_stop();
}

}  // namespace fieldtap::cli::inline options
