#pragma once

#include <optional>
#include <string_view>

#include "decoders/base/error.h"
#include "decoders/base/time.h"

namespace fieldtap::capture::logic {

// A sample rate as sigrok writes it: "24 MHz".
inline std::optional<double> stated_rate(std::string_view text) {
  try {
    return parse_frequency(text);
  } catch (const UserError&) {
    return std::nullopt;
  }
}

}  // namespace fieldtap::capture::logic
