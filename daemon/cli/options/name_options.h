#pragma once

#include <memory>
#include <string>
#include <vector>

#include "daemon/cli/options/input.h"
#include "daemon/monitor/config/config.h"
#include "daemon/report/build/names.h"

namespace fieldtap::cli::inline options {

// --gsd, --config and --name, for a command that reads captures.
class NameOptions {
 public:
  void declare(Arguments& arguments);
  // Reads the files, and passes their warnings on. Throws UserError.
  void load(capture::FrameSink& warnings);
  // The names for a capture's bus. Throws UserError where the config leaves a choice.
  std::shared_ptr<const report::Names> for_stream(const StreamInfo& stream) const;
  measure::Deadlines deadlines_for(const StreamInfo& stream) const;
  // Of every bus in the config.
  std::vector<std::string_view> variable_names() const;

 private:
  // Null without a config.
  const monitor::BusConfig* config_for(const StreamInfo& stream) const;

  std::vector<std::string> gsd_paths_;
  std::string config_path_;
  std::string chosen_bus_;
  profibus::GsdLibrary devices_;
  std::vector<monitor::BusConfig> buses_;
};

}  // namespace fieldtap::cli::inline options
