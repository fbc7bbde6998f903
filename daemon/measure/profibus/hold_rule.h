#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "daemon/measure/queues/sending_rule.h"

namespace fieldtap::measure::profibus {

// What a PROFIBUS master's conduct proves about its queues. It may always send one message of high
// priority, and anything more only until one TTR after its previous visit began. So:
//
//   - the high queue is empty when it starts a low-priority cycle, or passes having sent nothing;
//   - both are empty when it passes with hold time left.
//
// Without a TTR, hold time was left wherever the master has lately been seen to start a cycle.
// It had run out wherever a poll list breaks off and goes on at the next visit.
class HoldRule final : public SendingRule {
 public:
  HoldRule(QueueInference& queues, std::optional<Duration> ttr) : SendingRule(queues), ttr_(ttr) {}

  void token_taken(QueueInference::Sender& sender, Time start) override;
  void exchange_done(QueueInference::Sender& sender, const Exchange& exchange,
                     Clarity clarity) override;
  void token_released(Time time, Clarity clarity) override;

 private:
  struct Master {
    Time began;  // the first frame of its latest visit
    // The longest reach in this run of visits and the one before, so that a lapse is forgotten.
    Duration reach{-1};
    Duration former_reach{-1};
    Count reaches = 0;

    // Its poll list: by slave, the one that it was seen to poll next within a visit.
    std::array<std::optional<std::uint8_t>, 128> next{};
    Address lowest{127};  // where it is taken to begin
    bool chains = false;  // it has polled two slaves in one visit
    // The slave with whose poll its previous visit ended, and where it then stopped.
    std::optional<Address> ended_with;
    Duration stop{};
  };

  void begin(Time time);
  void follow_list(Address slave);
  bool has_hold_time(Duration elapsed) const;

  std::optional<Duration> ttr_;
  AddressMap<Master> masters_;

  // The open visit.
  QueueInference::Sender* holder_ = nullptr;
  Master* master_ = nullptr;
  Time token_start_;
  Time previous_began_;
  std::optional<Duration> lead_;  // from the token to the first frame
  bool sent_ = false;
  bool used_free_cycle_ = false;
  std::optional<Duration> reach_;
  std::optional<Time> upkeep_from_;
  std::optional<Address> polled_;   // with the latest cycle
  std::optional<Address> left_at_;  // until its first poll: Master::ended_with
};

}  // namespace fieldtap::measure::profibus
