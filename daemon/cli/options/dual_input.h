#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/capture/io/source.h"
#include "daemon/cli/options/command.h"
#include "daemon/measure/dual/options.h"

namespace fieldtap::cli::inline options {

// The flags that declare captures to be the two sides of one dual bus.
class DualInput {
 public:
  void declare(Arguments& arguments, measure::DualOptions& dual);
  // `paths` are side A, or both sides, or a single bus. Throws UserError.
  std::unique_ptr<capture::Source> open(const std::vector<std::string>& paths,
                                        const capture::InputOptions& input,
                                        const measure::DualOptions& dual) const;

 private:
  std::vector<std::string> paths_b_;
  std::optional<std::string> channel_b_;
};

}  // namespace fieldtap::cli::inline options
