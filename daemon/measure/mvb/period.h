#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "daemon/measure/mvb/stats.h"
#include "decoders/base/time.h"

namespace fieldtap::measure::mvb {

// The configured period that a measured one stands for, where only the difference between two
// crystals separates them: 128.02 ms is 128 ms.
Duration round_period(Duration measured);

// Finds the period of something regular from intervals of which some span several periods.
class PeriodEstimator {
 public:
  void add(Duration interval);

  // Enough intervals have come for the shortest to be a single period.
  bool settled() const { return count_ >= 8; }
  bool has_repeated() const { return count_ >= 2; }
  std::optional<Duration> period() const;
  // How many periods the interval spans; one that is merely late spans one. It needs a period.
  std::int64_t periods_in(Duration interval) const;

 private:
  void estimate_afresh();

  std::array<Duration, 16> recent_{};
  std::size_t count_ = 0;
  // Of the single periods since the estimate last changed.
  Duration sum_{};
  std::int64_t singles_ = 0;
};

// Finds the basic period from the starts of periodic phases, which not every basic period has.
class BasicPeriodEstimator {
 public:
  void phase_started(Time time);
  void gap() { last_.reset(); }
  // Empty where the starts fit no period that the bus can have.
  std::optional<Duration> period() const;

 private:
  std::array<Duration, 128> recent_{};
  std::size_t count_ = 0;
  std::optional<Time> last_;
};

}  // namespace fieldtap::measure::mvb
