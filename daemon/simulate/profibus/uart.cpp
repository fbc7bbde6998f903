#include "daemon/simulate/profibus/uart.h"

#include <bit>

#include "decoders/profibus/timing.h"

namespace fieldtap::simulate::profibus {

Levels levels_of(Bytes bytes) {
  Levels levels;
  for (const std::uint8_t byte : bytes) {
    levels.push_back(0);
    for (int bit = 0; bit < 8; ++bit) levels.push_back(byte >> bit & 1);
    levels.push_back(std::popcount(byte) & 1);
    levels.push_back(1);
  }
  return levels;
}

Reception receive(std::span<const std::uint8_t> levels) {
  const auto level = [&](std::size_t at) { return at < levels.size() ? levels[at] : 1; };
  Reception heard;
  for (std::size_t at = 0; at < levels.size(); ++at) {
    if (levels[at] != 0 || (at > 0 && levels[at - 1] == 0)) continue;
    unsigned byte = 0;
    for (std::size_t bit = 0; bit < 8; ++bit) byte |= level(at + 1 + bit) << bit;
    heard.bytes.push_back(static_cast<std::uint8_t>(byte));
    heard.errors |= level(at + 9) != (std::popcount(byte) & 1) || level(at + 10) == 0;
    at += fieldtap::profibus::kCharacterBits - 1;
  }
  return heard;
}

}  // namespace fieldtap::simulate::profibus
