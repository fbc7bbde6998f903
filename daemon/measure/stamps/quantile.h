#pragma once

#include <algorithm>
#include <vector>

namespace fieldtap::measure::inline stamps {

// Reorders the values, of which there must be some. The share is below one.
inline double quantile(std::vector<double>& values, double share) {
  const auto at =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

}  // namespace fieldtap::measure::inline stamps
