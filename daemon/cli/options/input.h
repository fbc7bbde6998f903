#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/capture/io/source.h"
#include "daemon/cli/options/command.h"
#include "daemon/cli/options/time_range.h"

namespace fieldtap::cli::inline options {

// --bus, --baud, --sample-rate and --channel.
void declare_input_options(Arguments& arguments, capture::InputOptions& options);

// A sink for a command that reads files: warnings go to standard error, and are kept.
class FileSink : public capture::FrameSink {
 public:
  // Reads the files to their end, with a progress bar if that takes long and a terminal shows it.
  void read(const std::vector<std::string>& paths, const capture::InputOptions& options);
  void read(std::unique_ptr<capture::Source> source, const std::vector<std::string>& paths);

  void on_warning(const std::string& text) final;
  const std::vector<std::string>& warnings() const { return warnings_; }

 protected:
  // False stops the reading early.
  virtual bool wants_more() const { return true; }
  // False where the bar would be mixed into the command's own output.
  virtual bool shows_progress() const { return true; }

 private:
  void draw_bar(double progress);
  void erase_bar();

  std::vector<std::string> warnings_;
  bool bar_shown_ = false;
};

}  // namespace fieldtap::cli::inline options
