#include "daemon/cli/command.h"

namespace fieldtap::cli {

// Each is defined in the file of its name.
std::unique_ptr<Command> make_analyze();
std::unique_ptr<Command> make_decode();
std::unique_ptr<Command> make_predict();
std::unique_ptr<Command> make_simulate();
std::unique_ptr<Command> make_tune();

std::vector<CommandEntry> all_commands() {
  std::vector<CommandEntry> commands;
  commands.push_back({"analyze", "Report on captures", make_analyze()});
  commands.push_back({"decode", "Print one line for each frame", make_decode()});
  commands.push_back({"predict", "Predict the rotation and delays of a scenario", make_predict()});
  commands.push_back({"simulate", "Turn a scenario into wire traffic", make_simulate()});
  commands.push_back({"tune", "Find the timers that meet the deadlines", make_tune()});
  return commands;
}

}  // namespace fieldtap::cli
