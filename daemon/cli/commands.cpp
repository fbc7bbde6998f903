#include "daemon/cli/command.h"

namespace fieldtap::cli {

// Each is defined in the file of its name.
std::unique_ptr<Command> make_analyze();
std::unique_ptr<Command> make_decode();

std::vector<CommandEntry> all_commands() {
  std::vector<CommandEntry> commands;
  commands.push_back({"analyze", "Report on captures", make_analyze()});
  commands.push_back({"decode", "Print one line for each frame", make_decode()});
  return commands;
}

}  // namespace fieldtap::cli
