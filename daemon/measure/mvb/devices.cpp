#include "daemon/measure/mvb/devices.h"

#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::mvb {
namespace {

// One poll may have reached the device damaged.
constexpr int kSilencesOfALostDevice = 2;

}  // namespace

void DeviceWatch::on_telegram(const Telegram& telegram) {
  const Address device = telegram.address();
  const FCode code = telegram.request.f_code;
  const bool must_answer = code == FCode::kDeviceStatus || code == FCode::kMastershipTransfer;
  if (!telegram.answered()) {
    const bool silent = telegram.reply == Telegram::Reply::kSilence;
    if (silent && code == FCode::kDeviceStatus) on_status_silence(device, telegram.start);
    const bool garbled = telegram.reply == Telegram::Reply::kGarbled;
    if (!(garbled || (silent && must_answer)) || collector_.find(device) == nullptr) return;
    StationStats& stats = collector_.stats(device);
    ++stats.requests;
    stats.unanswered.add(telegram.start);
    if (garbled) ++stats.damaged_frames;
    return;
  }

  const bool is_new = collector_.find(device) == nullptr;
  collector_.heard(device, Role::kSlave, telegram.start);
  if (std::exchange(silences_[number(device)], 0) != 0 && is_new) {
    collector_.joined(device, telegram.start, fmt::format("Device {} has appeared.", device));
  }
  StationStats& stats = collector_.stats(device);
  ++stats.frames;
  ++stats.requests;
  if (telegram.reply_gap) stats.response.add(*telegram.reply_gap);
  if (code == FCode::kDeviceStatus) on_status(device, {telegram.reply_word()}, telegram.start);
  if (code != FCode::kMastershipTransfer) return;
  if (MastershipReply{telegram.reply_word()}.accepted()) {
    change_master(device, telegram.start, true);
  } else {
    ++stats.refusals;
  }
}

void DeviceWatch::on_status(Address device, DeviceStatus status, Time time) {
  DeviceDetail& known = devices_[device];
  const DeviceStatus before = std::exchange(known.status, status);
  constexpr std::uint16_t kFaults = DeviceStatus::kDeviceFault | DeviceStatus::kSystemFault |
                                    DeviceStatus::kNotReady | DeviceStatus::kForced;
  if ((status.bits & kFaults) != 0) {
    known.last_fault_flags = status.bits & kFaults;
    collector_.own<Stats>().devices[device].fault_statuses.add(time);
  }
  if (status.has(DeviceStatus::kOtherLineDisturbed))
    collector_.own<Stats>().devices[device].disturbed_statuses.add(time);
  if (status.is_master()) change_master(device, time, false);
  if (status.has(DeviceStatus::kOtherLineDisturbed) &&
      !before.has(DeviceStatus::kOtherLineDisturbed)) {
    collector_.raise(kLineDisturbed, time, device,
                     fmt::format("Device {} reports that line {} is disturbed.", device,
                                 status.has(DeviceStatus::kTrustsLineA) ? 'B' : 'A'));
  }
}

void DeviceWatch::on_status_silence(Address device, Time time) {
  std::uint8_t& silences = silences_[number(device)];
  if (silences == kSilencesOfALostDevice) return;
  if (++silences == kSilencesOfALostDevice && devices_.contains(device)) {
    collector_.lost(device, time, fmt::format("Device {} no longer answers status polls.", device));
  }
}

void DeviceWatch::change_master(Address device, Time time, bool handed_over) {
  const auto before = std::exchange(master_, device);
  if (before == device) return;
  collector_.heard(device, Role::kMaster, time);
  if (handed_over) {
    collector_.raise(kMasterHandedOver, time, device,
                     fmt::format("Mastership was handed to device {}.", device));
  } else if (before) {
    devices_[device].replaced_master = before;
    collector_.own<Stats>().devices[device].takeovers.add(time);
    collector_.raise(
        kMasterTookOver, time, device,
        fmt::format("Device {} is master in place of device {}; no handover was heard.", device,
                    *before));
  }
}

void DeviceWatch::describe(Detail& detail) const {
  detail.devices = devices_;
  detail.master = master_;
}

}  // namespace fieldtap::measure::mvb
