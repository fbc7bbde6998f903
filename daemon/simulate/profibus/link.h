#pragma once

#include <array>

#include "daemon/simulate/generator/generator.h"
#include "daemon/simulate/profibus/plan.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::simulate::profibus {

// The exchanges of a PROFIBUS, as masters and slaves put them on the wire. Each takes the time at
// which it starts, and returns when the next frame may start.
class Link {
 public:
  Link(const Plan& plan, BitRate rate, Wire& wire);

  // One message cycle, which takes exactly `service` unless a fault or a start-up lengthens it.
  Duration message_cycle(const CyclePlan& cycle, Duration service, Duration start);
  // Asks whether a station is there. It answers as `type`, or not at all.
  Duration poll_status(Address master, Address asked, std::optional<StationType> type,
                       Duration start);
  // Returns whether the frame arrived whole.
  bool send_token(Address from, Address to, Duration start);

  Duration bits(double count) const { return rate_.time_of(count); }
  Duration slot_time() const { return bits(plan_.tsl_bits); }

 private:
  // The next request that a DP master sends to its slave.
  enum class Step : std::uint8_t {
    kFirstDiagnosis,
    kParameters,
    kConfiguration,
    kDiagnosis,
    kData
  };

  struct Pair {
    bool counting = false;  // FCV
    bool fcb = true;
    bool failed = false;  // then it gets no retries
  };

  void compose(const CyclePlan& cycle, Step step);
  void compose_start_up(const CyclePlan& cycle, Step step);
  bool send(const Telegram& telegram, Duration& now);
  bool try_once(const CyclePlan& cycle, Duration& now);

  const Plan& plan_;
  BitRate rate_;
  Wire& wire_;
  std::vector<Pair> pairs_;        // by master × 128 + slave
  std::array<Step, 128> steps_{};  // by slave
  Telegram request_;
  Telegram reply_;
  ByteVector request_data_;
  ByteVector reply_data_;
  ByteVector frame_;
  Duration slowed_by_{};  // in the latest try
  std::uint8_t counter_ = 0;
};

}  // namespace fieldtap::simulate::profibus
