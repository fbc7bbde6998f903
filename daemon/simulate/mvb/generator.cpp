#include "daemon/simulate/mvb/generator.h"

#include <algorithm>
#include <array>
#include <bit>

#include <fmt/format.h>

#include "daemon/models/mvb/bus.h"
#include "decoders/mvb/message.h"
#include "decoders/mvb/supervision.h"

namespace fieldtap::simulate::mvb {

using namespace fieldtap::mvb;

namespace {

constexpr Duration kTrailerGap = std::chrono::microseconds{2};

void check_mvb_fault(const models::Scenario& scenario, const models::Fault& fault) {
  if (fault.station &&
      std::ranges::count(scenario.stations, *fault.station, &models::Station::address) == 0) {
    refuse(fault.line,
           fmt::format("the fault '{}' names station {}, which is no device on this bus; "
                       "use the address of a [[device]]",
                       name(fault.kind), *fault.station));
  }
  if (const Duration most = models::mvb::kReplyTimeout - models::mvb::kGap; fault.delay > most) {
    refuse(fault.line, fmt::format("the master gives up on a device that is over {} late; shorten "
                                   "'delay', or use the fault 'station-lost'",
                                   to_string(most)));
  }
  const auto has_port = [&](const models::Station& device) {
    return std::ranges::count(device.ports, *fault.port, &models::Port::address) > 0;
  };
  if (fault.port && std::ranges::none_of(scenario.stations, has_port)) {
    refuse(fault.line,
           fmt::format("no device has port {}; name one of the scenario's ports", *fault.port));
  }
}

class MvbTraffic final : public Generator {
 public:
  MvbTraffic(const models::Scenario& scenario, std::uint64_t seed, Wire& wire)
      : scenario_(scenario), wire_(wire), bus_(scenario, seed, scenario.arbitration) {
    for (const models::Fault& fault : scenario.faults) check_mvb_fault(scenario, fault);
    bus_.queues().schedule_surges(scenario);
    if (models::mvb::periodic_load(scenario) > 1) {
      wire.warn("process data alone overloads the bus, so no port will keep its period");
    }
  }

  Duration step() override {
    apply_faults(bus_.now());
    for (const models::mvb::Telegram& telegram : bus_.next_period()) {
      frame_.clear();
      append_master(frame_, request_of(telegram));
      wire_.send(telegram.start, frame_);
      frame_.clear();
      if (telegram.answers == 1) reply(telegram);
      if (telegram.answers > 1) {
        append_burst(frame_, kMasterFrameTime);
        wire_.send(telegram.reply_start, frame_, Damage::kStartDelimiter);
      }
    }
    return bus_.now();
  }

 private:
  using Kind = models::mvb::Telegram::Kind;

  Address address(std::size_t device) const { return scenario_.stations[device].address; }

  void apply_faults(Duration now) {
    using models::FaultKind;
    if (scenario_.faults.empty()) return;
    for (std::size_t device = 0; device < scenario_.stations.size(); ++device) {
      bus_.set_absent(device, wire_.is_lost(address(device), now));
      const models::Fault* slow = wire_.fault(FaultKind::kSlowSlave, address(device), now);
      bus_.set_reply_delay(device, slow ? *slow->delay : Duration{});
    }
    // Those that hold come last, so that they win over one that has ended.
    for (const bool active : {false, true}) {
      for (const models::Fault& fault : scenario_.faults) {
        if (!fault.port || fault.active(now) != active) continue;
        bus_.stretch_period(*fault.port, active ? *fault.factor : 1);
      }
    }
  }

  Request read_request(std::size_t device) const {
    return {FCode::kMessageData, static_cast<std::uint16_t>(number(address(device)))};
  }

  Request request_of(const models::mvb::Telegram& telegram) const {
    switch (telegram.kind) {
      case Kind::kProcessData: {
        const int code = std::countr_zero(static_cast<unsigned>(telegram.port->bits / 16));
        return {static_cast<FCode>(code), telegram.port->address};
      }
      case Kind::kNewRound:
      case Kind::kEndRound:
        return GeneralEvent{telegram.kind == Kind::kNewRound, telegram.priority}.request();
      case Kind::kGroup:
        if (telegram.group_bits == 12) return {FCode::kSingleEvent, telegram.group};
        return EventGroup{telegram.group_bits, telegram.group}.request();
      case Kind::kMessage:
        break;
    }
    return read_request(telegram.device);
  }

  void reply(const models::mvb::Telegram& telegram) {
    data_.clear();
    if (telegram.kind == Kind::kProcessData) {
      send_process_data(telegram);
      return;
    }
    if (telegram.kind == Kind::kMessage) {
      compose_message(telegram);
    } else {
      append_big_endian(data_, read_request(telegram.device).word());
    }
    append_slave(frame_, data_);
    wire_.send(telegram.reply_start, frame_);
  }

  void compose_message(const models::mvb::Telegram& telegram) {
    const models::Queue& queue = scenario_.stations[telegram.device].queues[telegram.message.queue];
    const Address to =
        queue.to.value_or(address((telegram.device + 1) % scenario_.stations.size()));
    const std::array<std::uint8_t, 2> content{static_cast<std::uint8_t>(queue.priority),
                                              static_cast<std::uint8_t>(telegram.message.queue)};
    append_single_packet_message(data_, {address(telegram.device), 0, 1}, {to, 0, 1}, true,
                                 ++reference_, content);
    wire_.record(telegram.message, to, telegram.start);
  }

  // The first word of each port is a life sign: the milliseconds so far.
  void send_process_data(const models::mvb::Telegram& telegram) {
    append_big_endian(data_,
                      static_cast<std::uint16_t>(telegram.start / std::chrono::milliseconds{1}));
    data_.resize(telegram.port->bits / 8);
    append_slave(frame_, data_);
    wire_.send_through_noise(telegram.reply_start, address(telegram.device), frame_, 1,
                             frame_.size() - 1);
    if (!telegram.trailer) return;
    frame_.clear();
    append_trailer(frame_, {address(telegram.device), telegram.priority == 0});
    wire_.send(telegram.reply_start + wire_time(data_.size()) + kTrailerGap, frame_);
  }

  const models::Scenario& scenario_;
  Wire& wire_;
  models::mvb::Bus bus_;
  ByteVector frame_;
  ByteVector data_;
  std::uint16_t reference_ = 0;
};

}  // namespace

GeneratorType generator_type() {
  using enum models::FaultKind;
  static constexpr std::array kFaults{kStationLost, kNoise, kSlowSlave, kLoad, kPortDrift};
  return {Protocol::kMvb, kFaults, make_generator<MvbTraffic>};
}

}  // namespace fieldtap::simulate::mvb
