#include "daemon/measure/dual/options.h"

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::measure::inline dual {

DualKind parse_dual_kind(std::string_view text) {
  if (equals_ignoring_case(text, "mirrored")) return DualKind::kMirrored;
  if (equals_ignoring_case(text, "standby")) return DualKind::kStandby;
  throw UserError(
      fmt::format("'{}' is no kind of dual bus; use mirrored or standby", printable(text)));
}

void DualOptions::check() const {
  if (recovery_limit && !kind) {
    throw UserError(
        "only a dual bus has a recovery limit; declare it dual, or leave the limit out");
  }
  if (max_skew && kind != DualKind::kMirrored) {
    throw UserError("only a mirrored dual bus has a skew; declare it so, or leave the skew out");
  }
  if (max_skew > std::chrono::seconds{1})
    throw UserError("the skew may be 1s at most; set the sniffers' clocks alike");
}

}  // namespace fieldtap::measure::inline dual
