#pragma once

#include <array>
#include <cstddef>

#include "decoders/base/time.h"

namespace fieldtap::profibus {

// Start, eight data bits, even parity, stop.
inline constexpr int kCharacterBits = 11;
// The idle time before a request or a token.
inline constexpr int kTsynBits = 33;
// The range of a station's delay before it replies.
inline constexpr int kMinTsdrBits = 11;
inline constexpr int kMaxTsdrBits = 1023;
inline constexpr int kMaxTslBits = 16383;

// The usual bus parameters at one rate, in bit times.
struct RateDefaults {
  BitRate rate;
  int tsl;       // how long a master waits for a reply
  int max_tsdr;  // how long a slave may take
  int tid1;      // idle time after a reply or a token
};

// The ten RS-485 rates, slowest first.
inline constexpr std::array kRates{
    RateDefaults{BitRate{9'600}, 100, 60, 37},
    RateDefaults{BitRate{19'200}, 100, 60, 37},
    RateDefaults{BitRate{45'450}, 640, 400, 37},
    RateDefaults{BitRate{93'750}, 100, 60, 37},
    RateDefaults{BitRate{187'500}, 100, 60, 37},
    RateDefaults{BitRate{500'000}, 200, 100, 37},
    RateDefaults{BitRate{1'500'000}, 300, 150, 37},
    RateDefaults{BitRate{3'000'000}, 400, 250, 46},
    RateDefaults{BitRate{6'000'000}, 600, 450, 57},
    RateDefaults{BitRate{12'000'000}, 1000, 800, 76},
};

// Those of the slowest standard rate that is not below `rate`.
constexpr const RateDefaults& defaults_at(BitRate rate) {
  for (const auto& entry : kRates) {
    if (entry.rate >= rate) return entry;
  }
  return kRates.back();
}

// The shortest watchdog with which a slave that is polled at least this often survives a whole poll
// that is lost. Set_Prm counts in steps of 10 ms.
constexpr Duration safe_watchdog(Duration longest_poll_gap) {
  constexpr Duration kStep = std::chrono::milliseconds{10};
  return (2 * longest_poll_gap / kStep + 1) * kStep;
}

// How long so many characters take on the line.
constexpr Duration wire_time(std::size_t characters, BitRate rate) {
  return rate.time_of(static_cast<double>(characters * kCharacterBits));
}

}  // namespace fieldtap::profibus
