#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "daemon/measure/tally.h"

namespace fieldtap {

// Takes observations to a Tally in blocks, on the caller's thread or on one of its own. What the
// tally finds is the same either way.
class TallyFeed {
 public:
  TallyFeed(const StreamInfo& stream, std::optional<Duration> ttr, bool own_thread);
  ~TallyFeed();
  TallyFeed(const TallyFeed&) = delete;
  TallyFeed& operator=(const TallyFeed&) = delete;

  void add(const Observation& observation) {
    *next_ = observation;
    if (++next_ == end_) [[unlikely]]
      hand_over();
  }
  // With all that was added. It may be used until the next add().
  Tally& tally();

 private:
  class Helper;
  struct Block {
    std::vector<Observation> room;
    std::size_t size = 0;
  };

  void hand_over();
  void begin(Block& block, std::size_t size);

  std::unique_ptr<Tally> tally_;
  std::unique_ptr<Helper> helper_;
  Block own_block_;  // without a helper
  Block* block_ = nullptr;
  Observation* next_ = nullptr;
  Observation* end_ = nullptr;
};

}  // namespace fieldtap
