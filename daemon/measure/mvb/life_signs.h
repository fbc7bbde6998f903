#pragma once

#include <array>
#include <optional>
#include <vector>

#include "daemon/measure/mvb/telegram.h"
#include "daemon/measure/mvb/tracker.h"

namespace fieldtap::measure::mvb {

// A bus controller goes on answering with the last data when its application has stopped. Only a
// variable that must keep changing shows that. This follows those of one port.
class LifeSigns {
 public:
  void declare(const Deadlines& deadlines, Address port);
  // For a valid reply. `before` is the data of the one before it.
  void on_reply(Collector& collector, const Telegram& telegram, const Data& before, bool changed) {
    if (!declared_.empty()) [[unlikely]]
      return follow_declared(collector, telegram, before);
    if (counter_) return follow_counter(telegram, before);
    if (changed) look_for_counter(telegram, before);
  }
  void describe(PortDetail& detail) const;

 private:
  struct Declared {
    Deadlines::LifeSign sign;
    std::optional<Time> changed;
    Count held = 0;  // replies since then
    Count longest_hold = 0;
    Count changes = 0;
    bool frozen = false;
  };

  void follow_declared(Collector& collector, const Telegram& telegram, const Data& before);
  void look_for_counter(const Telegram& telegram, const Data& before);
  void follow_counter(const Telegram& telegram, const Data& before);

  std::vector<Declared> declared_;

  // Where none is declared: each byte's last step, and how often in a row it has made that one.
  std::array<std::uint8_t, kMaxDataBytes> steps_{};
  std::array<std::uint8_t, kMaxDataBytes> even_steps_{};
  std::optional<std::size_t> counter_;
  Occurrences unchanged_;  // the replies from its last step on
  Count longest_unchanged_ = 0;
  Count steps_followed_ = 0;
};

}  // namespace fieldtap::measure::mvb
