#pragma once

#include <cstdint>
#include <string>

#include "decoders/base/time.h"

namespace fieldtap::capture::inline live {

// Each open pulses RTS, so a port that failed after it was opened is left alone for a time, which
// doubles with each failure in a row. Replugging it, or asking for another rate, ends the rest.
class PortRest {
 public:
  // Throws the last failure again while the port rests.
  PortRest(std::string path, std::uint32_t rate);

  void begin(const std::string& failure, Duration first_rest) const;

 private:
  std::string path_;
  std::string attempt_;  // names the device as it is plugged in now, and the rate
};

}  // namespace fieldtap::capture::inline live
