#include "daemon/cli/options/dual_input.h"

#include <algorithm>

#include "daemon/capture/dual_source.h"
#include "daemon/capture/open.h"
#include "decoders/base/error.h"

namespace fieldtap::cli::inline options {

void DualInput::declare(Arguments& arguments, measure::DualOptions& dual) {
  arguments.option("--dual", "KIND", store(dual.kind, measure::parse_dual_kind),
                   "The input is one dual bus: mirrored (every frame on both lines) or standby");
  arguments.option(
      "--side-b", "FILE", [this](const std::string& path) { paths_b_.push_back(path); },
      "With --dual, a capture of line B or of the standby; may be repeated");
  arguments.option("--channel-b", "CHANNEL", store(channel_b_),
                   "With --dual, the logic channel of side B");
  arguments.option("--recovery-limit", "TIME", store(dual.recovery_limit, parse_duration),
                   "With --dual, how long a switchover may take (default 5s)");
  arguments.option("--max-skew", "TIME", store(dual.max_skew, parse_duration),
                   "With --dual mirrored, how far apart the copies of a frame may be stamped");
}

std::unique_ptr<capture::Source> DualInput::open(const std::vector<std::string>& paths,
                                                 const capture::InputOptions& input,
                                                 const measure::DualOptions& dual) const {
  dual.check();
  const bool has_side_b = !paths_b_.empty() || channel_b_;
  if (!dual.kind && has_side_b) throw UserError("a side B needs --dual mirrored or --dual standby");
  if (!dual.kind) return capture::open_files(paths, input);
  if (!has_side_b) return capture::join_sides(capture::open_files(paths, input));

  const auto& paths_b = paths_b_.empty() ? paths : paths_b_;
  if (std::ranges::count(paths, "-") > 0 && std::ranges::count(paths_b, "-") > 0) {
    throw UserError("standard input can be only one side; save the capture to a file");
  }
  if (paths_b_.empty() && !input.channel) throw UserError("--channel-b needs --channel for side A");
  capture::InputOptions input_b = input;
  if (channel_b_) input_b.channel = channel_b_;
  return capture::join_sides(capture::open_files(paths, input),
                             capture::open_files(paths_b, input_b));
}

}  // namespace fieldtap::cli::inline options
