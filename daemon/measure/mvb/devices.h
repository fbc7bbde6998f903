#pragma once

#include <map>
#include <optional>
#include <vector>

#include "daemon/measure/mvb/telegram.h"
#include "daemon/measure/mvb/tracker.h"

namespace fieldtap::measure::mvb {

// Follows which devices are there, their status, and which is master.
class DeviceWatch {
 public:
  explicit DeviceWatch(Collector& collector) : collector_(collector) {}

  // For a telegram that addresses a device.
  void on_telegram(const Telegram& telegram);
  void describe(Detail& detail) const;

 private:
  void on_status(Address device, DeviceStatus status, Time time);
  void on_status_silence(Address device, Time time);
  void change_master(Address device, Time time, bool handed_over);

  Collector& collector_;
  std::map<Address, DeviceDetail> devices_;
  // Status polls in a row that each address left unanswered.
  std::vector<std::uint8_t> silences_ = std::vector<std::uint8_t>(kMaxAddress + 1);
  std::optional<Address> master_;
};

}  // namespace fieldtap::measure::mvb
