#include "daemon/cli/commands/commands.h"

namespace fieldtap::cli::inline commands {

// Each is defined in the file of its name.
std::unique_ptr<Command> make_analyze();
std::unique_ptr<Command> make_decode();
std::unique_ptr<Command> make_convert();
std::unique_ptr<Command> make_reliability();
std::unique_ptr<Command> make_predict();
std::unique_ptr<Command> make_simulate();
std::unique_ptr<Command> make_tune();
std::unique_ptr<Command> make_ports();
std::unique_ptr<Command> make_serve();
std::unique_ptr<Command> make_fleet();
std::unique_ptr<Command> make_status();
std::unique_ptr<Command> make_watch();
std::unique_ptr<Command> make_extcap();
std::unique_ptr<Command> make_manual();

std::vector<CommandEntry> all_commands() {
  std::vector<CommandEntry> commands;
  commands.push_back({"analyze", "Report on captures", make_analyze()});
  commands.push_back({"decode", "Print one line for each frame", make_decode()});
  commands.push_back({"convert", "Write any input as pcapng or pcap", make_convert()});
  commands.push_back({"predict", "Predict the rotation and delays of a scenario", make_predict()});
  commands.push_back({"simulate", "Turn a scenario into wire traffic", make_simulate()});
  commands.push_back({"tune", "Find the timers that meet the deadlines", make_tune()});
  commands.push_back({"ports", "List serial adapters and logic analyzers", make_ports()});
  commands.push_back({"serve", "Watch buses, and answer over gRPC and HTTP", make_serve()});
  commands.push_back({"fleet", "Answer for the buses of many daemons, from NATS", make_fleet()});
  commands.push_back({"status", "Show a running daemon's state and report", make_status()});
  commands.push_back({"watch", "Follow a running daemon's events, frames or report", make_watch()});
  commands.push_back({"reliability", "Compare a single bus with a dual one", make_reliability()});
  commands.push_back({"extcap", "Serve Wireshark as a capture interface", make_extcap()});
  commands.push_back({"manual", "Print the manual page or the shell completion", make_manual()});
  return commands;
}

}  // namespace fieldtap::cli::inline commands
