#pragma once

#include <span>
#include <string>
#include <string_view>

namespace fieldtap::base {

// Whatever the letter case of `typed`.
std::size_t edit_distance(std::string_view typed, std::string_view known);

// "did you mean 'x'?", or else "use one of x, y". There must be a known word.
std::string suggestion(std::string_view typed, std::span<const std::string_view> known);

}  // namespace fieldtap::base
