#include "daemon/cli/command.h"

namespace fieldtap::cli {

// Each is defined in the file of its name.

std::vector<CommandEntry> all_commands() {
  std::vector<CommandEntry> commands;
  return commands;
}

}  // namespace fieldtap::cli
