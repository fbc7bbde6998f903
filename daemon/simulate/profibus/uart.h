#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "decoders/base/bytes.h"

// Damage is done to the levels on the line, since what a receiver makes of it is hard to guess: a
// wrong start bit shifts every character after it.
namespace fieldtap::simulate::profibus {

// One for each bit time. The idle line is 1.
using Levels = std::vector<std::uint8_t>;

Levels levels_of(Bytes bytes);

struct Reception {
  ByteVector bytes;
  bool errors = false;  // of parity or framing
};
Reception receive(std::span<const std::uint8_t> levels);

}  // namespace fieldtap::simulate::profibus
