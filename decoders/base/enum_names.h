#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <string_view>

namespace fieldtap::inline basics {

// The value of an enum that counts from zero, given its names in that order.
template <typename Enum, std::size_t kCount>
constexpr std::optional<Enum> find_name(const std::array<std::string_view, kCount>& names,
                                        std::string_view text) {
  const auto found = std::ranges::find(names, text);
  if (found == names.end()) return std::nullopt;
  return static_cast<Enum>(found - names.begin());
}

}  // namespace fieldtap::inline basics
