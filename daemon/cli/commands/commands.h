#pragma once

#include "daemon/cli/options/command.h"

namespace fieldtap::cli::inline commands {

struct CommandEntry {
  std::string name;
  std::string summary;
  std::unique_ptr<Command> command;
};

// Every command, in the order of the help.
std::vector<CommandEntry> all_commands();

}  // namespace fieldtap::cli::inline commands
