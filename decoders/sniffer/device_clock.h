#pragma once

#include <optional>

#include "decoders/base/time.h"

namespace fieldtap::sniffer {

// Places a device's stamps on the host's clock. The spacing of stamps is the device's own. Once the
// two clocks have drifted apart, its rate is corrected, and never by a step.
class DeviceClock {
 public:
  // `arrival` is the host's time when the stamp came in, and is empty for a file.
  Time place(Duration device, std::optional<Time> arrival);
  // The next stamp cannot be compared with those before. It is placed at `at`, or else at its
  // arrival, but never before the last.
  void restart(std::optional<Time> at = std::nullopt);
  // The host's clock was set. The next stamp is placed at its arrival, even if that is earlier.
  void forget() { *this = {}; }

 private:
  // The arrival that was least delayed tells most about the two clocks.
  struct Sighting {
    Duration device;
    Time arrival;
    Duration offset() const { return arrival.time_since_epoch() - device; }
  };

  Time project(Duration device) const;
  void observe(Sighting sighting);

  std::optional<Time> last_;
  std::optional<Time> restart_at_;
  bool anchored_ = false;
  Duration base_device_{};
  Time base_time_;
  double correction_ = 0;  // of the device's rate

  Time window_end_;
  std::optional<Sighting> best_;   // in this window
  std::optional<Sighting> first_;  // of the first window
  Duration first_lag_{};
};

}  // namespace fieldtap::sniffer
