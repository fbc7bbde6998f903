#pragma once

#include <string_view>

#include "daemon/measure/statistics/dual_stats.h"

namespace fieldtap::measure::inline dual {

// Reads "mirrored" or "standby". Throws UserError.
DualKind parse_dual_kind(std::string_view text);

struct DualOptions {
  std::optional<DualKind> kind;  // empty for a single bus
  std::optional<Duration> recovery_limit;
  std::optional<Duration> max_skew;

  // Throws UserError for options that do not go together.
  void check() const;
  bool operator==(const DualOptions&) const = default;
};

}  // namespace fieldtap::measure::inline dual
