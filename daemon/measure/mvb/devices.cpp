#include "daemon/measure/mvb/devices.h"

#include <utility>

#include <fmt/format.h>

#include "decoders/line/line_code.h"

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
    if (silent && code == FCode::kMastershipTransfer) on_offer(telegram);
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
  if (code == FCode::kDeviceStatus) on_status(device, {telegram.reply_word()}, telegram);
  if (code == FCode::kMastershipTransfer) on_offer(telegram);
}

void DeviceWatch::on_offer(const Telegram& telegram) {
  const Address device = telegram.address();
  ++stats(device).handovers;
  if (!telegram.answered()) return stats(device).failed_handovers.add(telegram.start);
  const MastershipReply reply{telegram.reply_word()};
  devices_[device].configuration_key = reply.configuration_key();
  if (!reply.accepted()) {
    ++collector_.stats(device).refusals;
    return stats(device).failed_handovers.add(telegram.start);
  }
  claimants_.clear();
  last_handover_ = telegram.start;
  unreadable_at_master_ = telegram.unreadable_before;
  if (std::exchange(master_, device) == device) return;
  collector_.heard(device, Role::kMaster, telegram.start);
  collector_.raise(kMasterHandedOver, telegram.start, device,
                   fmt::format("Mastership was handed to device {}.", device));
}

void DeviceWatch::on_bus_silent(Time last_poll) {
  was_silent_ = true;
  if (last_handover_ != last_poll) return;
  stats(*master_).failed_handovers.add(last_poll);
  ++stats(*master_).stalled_handovers;
}

void DeviceWatch::on_status(Address device, DeviceStatus status, const Telegram& telegram) {
  const Time time = telegram.start;
  DeviceDetail& known = devices_[device];
  const DeviceStatus before = std::exchange(known.status, status).value_or(DeviceStatus{});
  if (status.has(DeviceStatus::kFaults)) {
    known.last_fault_flags = status.bits & DeviceStatus::kFaults;
    stats(device).fault_statuses.add(time);
  } else if (before.has(DeviceStatus::kFaults)) {
    stats(device).faults_cleared.add(time);
  }
  if (status.is_master()) {
    on_claim(device, telegram);
  } else if (before.is_master()) {
    claimants_.erase(device);
  }
  const bool was_disturbed = before.has(DeviceStatus::kOtherLineDisturbed);
  if (!status.has(DeviceStatus::kOtherLineDisturbed)) {
    if (was_disturbed) stats(device).disturbances_cleared.add(time);
    return;
  }
  stats(device).disturbed_statuses.add(time);
  known.disturbed_line = status.has(DeviceStatus::kTrustsLineA) ? Line::kB : Line::kA;
  if (was_disturbed) return;
  collector_.raise(kLineDisturbed, time, device,
                   fmt::format("Device {} reports that line {} is disturbed.", device,
                               known.disturbed_line == Line::kA ? 'A' : 'B'));
}

void DeviceWatch::on_claim(Address device, const Telegram& telegram) {
  const Time time = telegram.start;
  const bool all_read = std::exchange(unreadable_at_master_, telegram.unreadable_before) ==
                        telegram.unreadable_before;
  const bool after_silence = std::exchange(was_silent_, false);
  const bool claimed_before = !claimants_.insert(device).second;
  const auto before = std::exchange(master_, device);
  if (before == device) return;
  collector_.heard(device, Role::kMaster, time);
  if (!before) return;
  if (!all_read && line::is_undersampled(collector_.stream())) return;
  if (claimed_before && claimants_.contains(*before)) {
    devices_[device].rival = before;
    return stats(device).double_claims.add(time);
  }
  // The handover may have been among what could not be read.
  if (!all_read && !after_silence) return;
  devices_[device].replaced_master = before;
  stats(device).takeovers.add(time);
  collector_.raise(kMasterTookOver, time, device,
                   fmt::format("Device {} is master in place of device {}; no handover was heard.",
                               device, *before));
}

void DeviceWatch::on_status_silence(Address device, Time time) {
  std::uint8_t& silences = silences_[number(device)];
  if (silences == kSilencesOfALostDevice) return;
  if (++silences < kSilencesOfALostDevice || !devices_.contains(device)) return;
  claimants_.erase(device);
  collector_.lost(device, time, fmt::format("Device {} no longer answers status polls.", device));
}

void DeviceWatch::on_ports_silent(Address device, Time time) {
  // Its status shows better whether it is there.
  if (devices_.contains(device)) return;
  collector_.lost(device, time, fmt::format("Device {} no longer answers for its ports.", device));
}

void DeviceWatch::describe(Detail& detail) const {
  detail.devices = devices_;
  detail.master = master_;
}

}  // namespace fieldtap::measure::mvb
