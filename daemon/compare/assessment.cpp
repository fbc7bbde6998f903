#include "daemon/compare/assessment.h"

#include "daemon/compare/rotation_bound.h"

namespace fieldtap {

Assessment assess(const Measurements& measurements) {
  return {.comparisons = compare_rotation_bound(measurements)};
}

}  // namespace fieldtap
