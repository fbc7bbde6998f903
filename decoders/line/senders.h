#pragma once

#include <memory>
#include <optional>

#include "decoders/frame.h"

namespace fieldtap::line {

// Tells who sent each frame, from the frames before it.
class SenderFinder {
 public:
  virtual ~SenderFinder() = default;

  // Takes every frame, in order. Empty where the sender is in doubt.
  virtual std::optional<Transmitter> next(const Frame& frame) = 0;
};

std::unique_ptr<SenderFinder> make_profibus_senders();
std::unique_ptr<SenderFinder> make_mvb_senders();

}  // namespace fieldtap::line
