#pragma once

#include <optional>
#include <span>
#include <vector>

#include "daemon/base/random.h"
#include "decoders/base/time.h"

namespace fieldtap::measure::inline queues {

// Larson's queue inference. A queue was empty, then showed n messages, the k-th at `shown[k]`, and
// was empty again. Poisson arrivals of any rate are uniform over the histories that fit that.
class BusyPeriodSolver {
 public:
  static constexpr std::size_t kMostMessages = 2048;

  // The expected mean time from a message's arrival until it showed. The times rise from `empty`.
  // Absent where the work would pass its limits.
  std::optional<Duration> solve(Time empty, std::span<const Time> shown);
  // After `solve`: that time for each message, in one history drawn at random.
  std::span<const Duration> drawn() const { return drawn_; }

 private:
  // The chances of each queue length just after a message showed, as a slice of `chances_`.
  struct Row {
    std::size_t first;
    std::size_t size;
  };

  void weigh_arrivals(double expected, std::size_t most);
  bool step(double gap, double expected, std::size_t left);
  void draw_history(Time empty, std::span<const Time> shown, double rate);

  base::Random random_{0};  // a fixed seed: the same frames give the same report
  std::vector<double> chances_;
  std::vector<Row> rows_;
  std::vector<double> weights_;  // of 0, 1, 2 ... arrivals in one gap
  // By queue length: its chance times the expected area under the queue length so far.
  std::vector<double> areas_;
  std::vector<double> next_areas_;
  std::vector<Duration> drawn_;
};

}  // namespace fieldtap::measure::inline queues
