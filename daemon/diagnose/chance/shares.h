#pragma once

#include <cstdint>
#include <vector>

#include "decoders/base/bytes.h"

namespace fieldtap::diagnose::inline chance {

// What one station sent, and how much of the damage fell on it.
struct Sender {
  std::uint32_t address = 0;
  bool master = false;
  Count damage = 0;
  double turns = 0;
  double bytes = 0;
};

// Those with far more of the damage than their share of the traffic, and more than chance gives.
// Noise may strike by the byte or by the frame, so the larger of the two shares counts.
std::vector<Sender> single_out(std::vector<Sender> senders);

}  // namespace fieldtap::diagnose::inline chance
