#pragma once

#include <optional>

#include "decoders/frame.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::profibus {

// Tells which frames repeat an earlier one. A request does if its frame count bit has not changed,
// and a token if nothing valid came since the same token.
class RetryCounter {
 public:
  // For every frame, in order. Returns 1 for the first retry, and 0 for a frame that is none.
  int count(const Frame& frame);

 private:
  struct Try {
    Address sa;
    Address da;
    std::uint8_t fc;  // zero for a token
    int retry = 0;
  };

  std::optional<Try> last_;  // the latest frame of a master
};

}  // namespace fieldtap::profibus
