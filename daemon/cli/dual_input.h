#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/capture/source.h"
#include "daemon/cli/command.h"
#include "daemon/measure/dual_stats.h"

namespace fieldtap::cli {

// The flags that declare captures to be the two sides of one dual bus.
class DualInput {
 public:
  void declare(Arguments& arguments, DualOptions& dual);
  // `paths` are side A, or both sides, or a single bus. Throws UserError.
  std::unique_ptr<Source> open(const std::vector<std::string>& paths, const InputOptions& input,
                               const DualOptions& dual) const;

 private:
  std::vector<std::string> paths_b_;
  std::optional<std::string> channel_b_;
};

}  // namespace fieldtap::cli
