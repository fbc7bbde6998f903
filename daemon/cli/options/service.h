#pragma once

// What the commands that run until they are stopped have in common.

#include <csignal>
#include <deque>
#include <functional>
#include <span>

#include "daemon/cli/options/command.h"
#include "daemon/monitor/config/settings.h"
#include "decoders/base/error.h"

namespace fieldtap::cli::inline options {

// Flags are kept as changes to a configuration, so that they also hold after a reload.
class ConfigFlags {
 public:
  // `select` gives the section of a Config that the settings are of.
  template <typename Section, typename Select>
  void declare(Arguments& arguments, std::span<const monitor::Setting<Section>> settings,
               Select select) {
    for (const monitor::Setting<Section>& setting : settings) {
      if (setting.flag.empty()) continue;
      const std::string flag(setting.flag);
      const auto apply = [&setting, select](monitor::Config& config, const std::string& value) {
        try {
          setting.set(select(config), value);
        } catch (const UserError& error) {
          throw UserError(std::string(setting.flag) + ": " + error.what());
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

  // Throws UserError.
  void apply(monitor::Config& config) const;

 private:
  struct Flag {
    std::function<void(monitor::Config&, const std::string&)> apply;
    bool switched_on = false;
    std::vector<std::string> values;
  };

  std::deque<Flag> flags_;
};

// Blocks the signals in this thread and all that it starts, so that they can be waited for.
class Signals {
 public:
  Signals();

  // Returns at SIGTERM or SIGINT, after which the process has 15 s to end. It keeps systemd
  // informed, and calls `reload`, which may throw, at each SIGHUP.
  void wait_for_stop(const std::function<void()>& reload,
                     const std::function<bool()>& is_responsive) const;

 private:
  // Negative if none came.
  int wait(Duration time) const;

  sigset_t wanted_{};
};

}  // namespace fieldtap::cli::inline options
