#include "daemon/simulate/mvb/generator.h"

#include <algorithm>
#include <array>
#include <bit>
#include <deque>

#include <fmt/format.h>

#include "daemon/models/mvb/bus.h"
#include "daemon/simulate/mvb/administrators.h"
#include "daemon/simulate/mvb/medium.h"
#include "decoders/mvb/message.h"
#include "decoders/mvb/supervision.h"

namespace fieldtap::simulate::mvb {

using namespace fieldtap::mvb;

namespace {

using enum models::FaultKind;

constexpr Duration kTrailerGap = std::chrono::microseconds{2};

constexpr Duration kSecondSender = std::chrono::nanoseconds{400};
constexpr std::uint8_t kUnknownDestination = 21;
constexpr int kPeriodsOfACall = 8;

// They show only in a device's status, or in a handover.
constexpr std::array kOfAdministrators{kTwoMasters, kHandoverRefused, kHandoverStalls,
                                       kKeyMismatch};
constexpr std::array kOfTheStatus{kDeviceFault, kDuplicateAddress};

std::size_t index_of(const models::Scenario& scenario, Address device) {
  return static_cast<std::size_t>(
      std::ranges::find(scenario.stations, device, &models::Station::address) -
      scenario.stations.begin());
}

void check_mvb_devices(const models::Scenario& scenario, const models::Fault& fault) {
  std::vector<Address> named = fault.stations;
  if (fault.station) named.push_back(*fault.station);
  if (fault.other) named.push_back(*fault.other);
  for (const Address device : named) {
    if (index_of(scenario, device) < scenario.stations.size()) continue;
    refuse(fault.line,
           fmt::format("the fault '{}' names station {}, which is no device on this bus; "
                       "use the address of a [[device]]",
                       name(fault.kind), device));
  }
  if (std::ranges::count(kOfAdministrators, fault.kind) > 0 &&
      (scenario.administrators < 2 ||
       index_of(scenario, *fault.station) >= scenario.administrators)) {
    refuse(fault.line, fmt::format("the fault '{}' needs a standby; set 'administrators' to 2 or "
                                   "more, and name one of those first devices",
                                   name(fault.kind)));
  }
  if (std::ranges::count(kOfTheStatus, fault.kind) > 0 && scenario.administrators == 0) {
    refuse(fault.line, fmt::format("the fault '{}' shows in a device's status, which is polled "
                                   "only if 'administrators' is set",
                                   name(fault.kind)));
  }
}

void check_mvb_fault(const models::Scenario& scenario, const models::Fault& fault) {
  check_mvb_devices(scenario, fault);
  if (const Duration most = models::mvb::kReplyTimeout - models::mvb::kGap;
      fault.kind == kSlowSlave && fault.delay > most) {
    refuse(fault.line, fmt::format("the master gives up on a device that is over {} late; shorten "
                                   "'delay', or use the fault 'late-reply' or 'station-lost'",
                                   to_string(most)));
  }
  if (fault.delay > kMaxReplyTimeout)
    refuse(fault.line, "on MVB a fault's 'delay' is 255us at most");
  if (fault.bytes &&
      (*fault.bytes < 2 || *fault.bytes > kMaxDataBytes || !std::has_single_bit(*fault.bytes)))
    refuse(fault.line, "a port has 2, 4, 8, 16 or 32 'bytes'");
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
      : scenario_(scenario),
        wire_(wire),
        bus_(scenario, seed, scenario.arbitration),
        administrators_(scenario, wire),
        medium_(scenario, wire) {
    for (const models::Fault& fault : scenario.faults) check_mvb_fault(scenario, fault);
    bus_.queues().schedule_surges(scenario);
    if (!scenario.faults.empty())
      bus_.set_responder([this](const Telegram& poll, int bits) { return answer_to(poll, bits); });
    if (models::mvb::periodic_load(scenario) > 1) {
      wire.warn("process data alone overloads the bus, so no port will keep its period");
    }
  }

  Duration step() override {
    const Duration now = bus_.now();
    const bool polls = administrators_.begin_period(bus_);
    apply_faults(now);
    const auto& telegrams = bus_.next_period();
    if (polls) send_rival_poll(now);
    for (const Telegram& telegram : telegrams) {
      if (polls && !send_telegram(telegram)) break;
    }
    calls_.clear();
    medium_.flush(bus_.now());
    return bus_.now();
  }

 private:
  using Telegram = models::mvb::Telegram;
  using Kind = Telegram::Kind;

  Address address(std::size_t device) const { return scenario_.stations[device].address; }

  // The fault of that kind which holds for the telegram's device and port.
  const models::Fault* fault_of(models::FaultKind kind, const Telegram& telegram) const {
    for (const models::Fault& fault : scenario_.faults) {
      if (fault.kind == kind && fault.active(telegram.start) &&
          fault.strikes(address(telegram.device)) &&
          (!fault.port || (telegram.port != nullptr && telegram.port->address == *fault.port)))
        return &fault;
    }
    return nullptr;
  }

  // The same, if it strikes this time.
  const models::Fault* striking(models::FaultKind kind, const Telegram& telegram) {
    const models::Fault* const fault = fault_of(kind, telegram);
    return fault != nullptr && wire_.random().chance(fault->probability.value_or(1)) ? fault
                                                                                     : nullptr;
  }

  void apply_faults(Duration now) {
    if (scenario_.faults.empty()) return;
    for (std::size_t device = 0; device < scenario_.stations.size(); ++device) {
      bus_.set_absent(device, administrators_.is_away(device, now));
      const models::Fault* slow = wire_.fault(kSlowSlave, address(device), now);
      bus_.set_reply_delay(device, slow ? *slow->delay : Duration{});
    }
    // Those that hold come last, so that they win over one that has ended.
    for (const bool active : {false, true}) {
      for (const models::Fault& fault : scenario_.faults) {
        if (fault.kind != kPortDrift || fault.active(now) != active) continue;
        bus_.stretch_period(*fault.port, active ? *fault.factor : 1);
      }
    }
    if (now / scenario_.basic_period % kPeriodsOfACall != 0) return;
    for (const models::Fault& fault : scenario_.faults) {
      if (fault.kind != kCallsRefused || !fault.active(now)) continue;
      bus_.add_poll(Kind::kDirect, caller_of(fault));
      bus_.add_poll(Kind::kDirect, index_of(scenario_, *fault.station));
      calls_.insert(calls_.end(), {&fault, &fault});
    }
  }

  std::size_t caller_of(const models::Fault& fault) const {
    if (fault.other) return index_of(scenario_, *fault.other);
    return (index_of(scenario_, *fault.station) + 1) % scenario_.stations.size();
  }

  models::mvb::Bus::Answer answer_to(const Telegram& poll, int bits) {
    if (striking(kPortSilent, poll) != nullptr) return {.comes = false, .bits = 0};
    if (const models::Fault* size = striking(kPortSize, poll)) bits = 8 * *size->bytes;
    if (const models::Fault* far = striking(kSlowLink, poll)) return {true, *far->delay, bits};
    const models::Fault* const late = striking(kLateReply, poll);
    if (late == nullptr) return {.bits = bits};
    return {*late->delay + models::mvb::kGap <= models::mvb::kReplyTimeout, *late->delay, bits};
  }

  // A second master polls a status at some moment of the period.
  void send_rival_poll(Duration now) {
    for (const models::Fault& fault : scenario_.faults) {
      if (fault.kind != kTwoMasters || !fault.active(now) || !fault.probability ||
          !wire_.random().chance(*fault.probability))
        continue;
      Medium::Signal poll{
          now + from_seconds(wire_.random().uniform() * to_seconds(scenario_.basic_period))};
      poll.sender = fault.station;
      append_master(poll.bytes, {FCode::kDeviceStatus, kMaxAddress});
      medium_.send(std::move(poll));
    }
  }

  // Returns whether this master goes on.
  bool send_telegram(const Telegram& telegram) {
    Medium::Signal poll{.start = telegram.start, .sender = administrators_.master()};
    append_master(poll.bytes, request_of(telegram));
    const auto master = administrators_.master();
    const bool heard = medium_.send(std::move(poll));
    data_.clear();
    if (telegram.kind == Kind::kDirect) compose_call(telegram);
    if (heard && telegram.answers > 1) {
      Medium::Signal garble{.start = telegram.reply_start, .damage = Damage::kStartDelimiter};
      append_burst(garble.bytes, kMasterFrameTime);
      medium_.send(std::move(garble));
    } else if (heard && telegram.reply_bits > 0) {
      reply(telegram);
    }
    return master == administrators_.master() || fault_of(kHandoverStalls, telegram) == nullptr;
  }

  Request read_request(std::size_t device) const {
    return {FCode::kMessageData, static_cast<std::uint16_t>(number(address(device)))};
  }

  Request request_of(const Telegram& telegram) const {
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
      case Kind::kStatus:
        return {FCode::kDeviceStatus, read_request(telegram.device).address};
      case Kind::kHandover:
        return {FCode::kMastershipTransfer, read_request(telegram.device).address};
      case Kind::kMessage:
      case Kind::kDirect:
        break;
    }
    return read_request(telegram.device);
  }

  void reply(const Telegram& telegram) {
    if (telegram.kind == Kind::kProcessData) {
      compose_process_data(telegram);
    } else if (telegram.kind == Kind::kMessage) {
      compose_message(telegram);
    } else if (telegram.kind == Kind::kStatus) {
      append_big_endian(data_, administrators_.status(telegram.device, telegram.start));
    } else if (telegram.kind == Kind::kHandover) {
      append_big_endian(data_, administrators_.answer_offer(telegram.device, telegram.start));
    } else if (telegram.kind != Kind::kDirect) {
      append_big_endian(data_, read_request(telegram.device).word());
    }
    Medium::Signal signal{.start = telegram.reply_start, .sender = address(telegram.device)};
    if (telegram.port != nullptr) signal.port = telegram.port->address;
    append_slave(signal.bytes, data_);
    medium_.send(signal);
    if (const models::Fault* twin = twin_of(telegram)) {
      signal.start += twin->delay.value_or(kSecondSender);
      medium_.send(signal);
    }
    if (!telegram.trailer) return;
    Medium::Signal trailer{.start = telegram.reply_start + wire_time(data_.size()) + kTrailerGap,
                           .sender = signal.sender};
    append_trailer(trailer.bytes, {address(telegram.device), telegram.priority == 0});
    medium_.send(std::move(trailer));
  }

  // The fault by which a second device answers too.
  const models::Fault* twin_of(const Telegram& telegram) {
    if (const models::Fault* source = striking(kDuplicateSource, telegram)) return source;
    const models::Fault* const twin = striking(kDuplicateAddress, telegram);
    if (twin == nullptr || telegram.kind == Kind::kStatus) return twin;
    return telegram.kind == Kind::kProcessData && twin->code == 1 ? twin : nullptr;
  }

  // First the call, and then its answer.
  void compose_call(const Telegram& telegram) {
    const models::Fault& fault = *calls_.front();
    const bool is_call = calls_.size() % 2 == 0;
    calls_.pop_front();
    const Endpoint caller{address(caller_of(fault)), 0, 2};
    const Endpoint replier{*fault.station, 0, 2};
    if (is_call)
      return append_single_packet_message(data_, caller, replier, true, ++reference_, {});
    if (striking(kCallsRefused, telegram) == nullptr)
      return append_single_packet_message(data_, replier, caller, false, reference_, {});
    append_refusal(data_, replier, caller,
                   static_cast<std::uint8_t>(fault.code.value_or(kUnknownDestination)));
  }

  void compose_message(const Telegram& telegram) {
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
  void compose_process_data(const Telegram& telegram) {
    const models::Fault* const frozen = fault_of(kFrozenLifeSign, telegram);
    Duration clock = telegram.start;
    if (frozen != nullptr)
      clock = frozen->every ? clock - (clock - frozen->at) % *frozen->every : frozen->at;
    append_big_endian(data_, static_cast<std::uint16_t>(clock / std::chrono::milliseconds{1}));
    data_.resize(static_cast<std::size_t>(telegram.reply_bits / 8));
  }

  const models::Scenario& scenario_;
  Wire& wire_;
  models::mvb::Bus bus_;
  Administrators administrators_;
  Medium medium_;
  ByteVector data_;
  std::uint16_t reference_ = 0;
  std::deque<const models::Fault*> calls_;  // one for each direct poll of this period
};

}  // namespace

GeneratorType generator_type() {
  static constexpr std::array kFaults{
      kStationLost,       kNoise,          kSlowSlave,       kLoad,
      kPortDrift,         kBusSilent,      kSpikes,          kInterference,
      kMissingTerminator, kLooseConnector, kSegmentLost,     kSlowLink,
      kDuplicateAddress,  kBitErrors,      kDuplicateSource, kPortSize,
      kPortSilent,        kLateReply,      kFrozenLifeSign,  kTwoMasters,
      kHandoverRefused,   kHandoverStalls, kKeyMismatch,     kCallsRefused,
      kDeviceFault,       kLineFailed,     kLineCut,         kLineSkew};
  return {Protocol::kMvb, kFaults, make_generator<MvbTraffic>};
}

}  // namespace fieldtap::simulate::mvb
