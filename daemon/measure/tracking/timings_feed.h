#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "daemon/measure/tracking/timings.h"

namespace fieldtap::measure::inline tracking {

// Takes observations to `Timings` in blocks, on the caller's thread or on one of its own. What the
// timings find is the same either way.
class TimingsFeed {
 public:
  TimingsFeed(const StreamInfo& stream, std::optional<Duration> ttr, bool own_thread);
  ~TimingsFeed();
  TimingsFeed(const TimingsFeed&) = delete;
  TimingsFeed& operator=(const TimingsFeed&) = delete;

  void add(const Observation& observation) {
    *next_ = observation;
    if (++next_ == end_) [[unlikely]]
      hand_over();
  }
  // With all that was added. It may be used until the next add().
  Timings& timings();

 private:
  class Helper;
  struct Block {
    std::vector<Observation> room;
    std::size_t size = 0;
  };

  void hand_over();
  void begin(Block& block, std::size_t size);

  std::unique_ptr<Timings> timings_;
  std::unique_ptr<Helper> helper_;
  Block own_block_;  // without a helper
  Block* block_ = nullptr;
  Observation* next_ = nullptr;
  Observation* end_ = nullptr;
};

}  // namespace fieldtap::measure::inline tracking
