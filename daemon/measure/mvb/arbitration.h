#pragma once

#include <array>
#include <optional>
#include <vector>

#include "daemon/measure/mvb/telegram.h"
#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure::mvb {

// Follows how the master learns of waiting messages, and times each from its first sign.
class Arbitration {
 public:
  explicit Arbitration(Collector& collector) : collector_(collector) {}

  void on_event_poll(const Telegram& telegram);
  // `source` is the port's, where an earlier trailer has shown it.
  void on_process_data(const Telegram& telegram, std::optional<Address> source);
  void on_trailer(Trailer trailer, Time start, Count unreadable_before);
  void on_message_poll(const Telegram& telegram);
  void gap();

 private:
  // Something on the wire that showed a waiting message.
  struct Sign {
    Time time;
    int priority = 0;
    bool is_trailer = false;
    Count unreadable_before = 0;
    // When the device last had the chance to show one, and did not.
    std::optional<Time> last_empty;
    // It came before the device's last message, so it may only have repeated that one's sign.
    bool left_over = false;
  };
  struct Device {
    std::vector<Sign> signs;  // oldest first
    std::optional<Time> last_empty;
  };
  struct Round {
    Time start;
    int priority = 0;
    bool searching = false;                  // some device has answered in it
    std::optional<Count> unreadable_before;  // set where its opening was heard
  };

  void open_round(const Telegram& telegram);
  void add_sign(Address address, Sign sign);
  void record(const Telegram& read, const std::optional<Sign>& sign,
              std::optional<Time> last_empty);
  TrafficStats& traffic() { return collector_.own<Stats>().traffic; }

  Collector& collector_;
  AddressMap<Device> devices_;
  std::optional<Round> round_;
  // By priority: the start of the last round, and the last that found nobody waiting.
  std::array<std::optional<Time>, 2> last_round_;
  std::array<std::optional<Time>, 2> last_empty_round_;
  Count unreadable_at_round_ = 0;
  bool marks_new_rounds_ = false;
  // The devices announce each message once, rather than in every reply until it is read.
  bool announces_once_ = false;
  Time last_read_;
};

}  // namespace fieldtap::measure::mvb
