#pragma once

#include <map>
#include <optional>
#include <set>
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
  // All ports that the device is known to source have fallen silent.
  void on_ports_silent(Address device, Time time);
  // The bus fell silent after the poll that started then.
  void on_bus_silent(Time last_poll);
  void gap() { claimants_.clear(); }

  std::optional<Address> master() const { return master_; }
  void describe(Detail& detail) const;

 private:
  void on_offer(const Telegram& telegram);
  void on_status(Address device, DeviceStatus status, const Telegram& telegram);
  void on_claim(Address device, const Telegram& telegram);
  void on_status_silence(Address device, Time time);
  DeviceStats& stats(Address device) { return collector_.own<Stats>().devices[device]; }

  Collector& collector_;
  std::map<Address, DeviceDetail> devices_;
  // Status polls in a row that each address left unanswered.
  std::vector<std::uint8_t> silences_ = std::vector<std::uint8_t>(kMaxAddress + 1);
  std::optional<Address> master_;
  Count unreadable_at_master_ = 0;  // when that was last shown
  bool was_silent_ = false;         // since then
  // Those whose last status said that they are master, with no handover since.
  std::set<Address> claimants_;
  std::optional<Time> last_handover_;
};

}  // namespace fieldtap::measure::mvb
