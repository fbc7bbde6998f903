#include "decoders/profibus/codec.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <utility>

#include "decoders/profibus/dp.h"
#include "decoders/profibus/framer.h"

namespace fieldtap::profibus {
namespace {

constexpr std::array<std::string_view, 4> kKinds{"token", "request", "reply", "ack"};

// First in the order of Service, then the DP-V1 functions in the order of kAcyclicFunctions.
constexpr std::array<std::string_view, 21> kServices{
    "FDL_Status",     "Data_Exchange",  "Set_Ext_Prm",    "Master_Master", "Set_Slave_Add",
    "Rd_Inp",         "Rd_Outp",        "Global_Control", "Get_Cfg",       "Slave_Diag",
    "Set_Prm",        "Chk_Cfg",        "DPV1",           "DPV1_Read",     "DPV1_Write",
    "DPV1_Transport", "DPV1_Alarm_Ack", "DPV1_Initiate",  "DPV1_Abort",    "DPV1_Idle",
    "DPV1_Resource"};

constexpr std::uint8_t kRead = 0x5E;
constexpr std::uint8_t kWrite = 0x5F;
constexpr std::uint8_t kTransport = 0x51;
constexpr std::uint8_t kAlarmAck = 0x5C;
constexpr std::array<std::uint8_t, 8> kAcyclicFunctions{kRead, kWrite, kTransport, kAlarmAck,
                                                        0x57,  0x58,   0x48,       0x56};

std::string_view service_name(Service service) {
  return service == Service::kNone ? "" : kServices.at(static_cast<std::size_t>(service) - 1);
}

void add_data(Bytes data, Description& out) {
  if (!data.empty()) out.add("data", data);
}

// Each of these returns false, having added nothing, where the data are not what the SAP promises.

bool describe_parameters(Bytes data, Description& out) {
  const auto parameters = parse_parameters(data);
  if (!parameters) return false;
  constexpr std::array<FlagName, 5> kStatus{
      {{0x80, "lock"}, {0x40, "unlock"}, {0x20, "sync"}, {0x10, "freeze"}, {0x08, "watchdog"}}};
  constexpr std::array<FlagName, 13> kDpv1{{{0x400000, "fail-safe"},
                                            {0x200000, "publisher"},
                                            {0x040000, "watchdog-1ms"},
                                            {0x008000, "plug-alarm"},
                                            {0x004000, "process-alarm"},
                                            {0x002000, "diagnosis-alarm"},
                                            {0x001000, "vendor-alarm"},
                                            {0x000800, "status-alarm"},
                                            {0x000400, "update-alarm"},
                                            {0x000100, "relaxed-check"},
                                            {0x000080, "redundancy"},
                                            {0x000010, "isochronous"},
                                            {0x000008, "structured"}}};
  out.add("ident", Hex{parameters->ident, 4});
  out.add("mode", flag_names(parameters->station_status, kStatus));
  if (parameters->watchdog) out.add("watchdog_ms", parameters->watchdog->count() / 1'000'000);
  out.add("min_tsdr", parameters->min_tsdr);
  out.add("groups", Hex{parameters->groups, 2});
  if (parameters->dpv1()) {
    out.add("dpv1", flag_names(load_big_endian<std::uint32_t>(data, 6), kDpv1));
  }
  add_data(parameters->user_data, out);
  return true;
}

bool describe_configuration(Bytes data, Description& out) {
  const auto configuration = parse_configuration(data);
  if (!configuration || data.empty()) return false;
  out.add("modules", configuration->identifiers.size());
  out.add("input_bytes", configuration->input_bytes);
  out.add("output_bytes", configuration->output_bytes);
  add_data(data, out);
  return true;
}

bool describe_diagnosis(Bytes data, bool dpv1, Description& out) {
  const auto diagnosis = parse_diagnosis(data);
  if (!diagnosis) return false;
  out.add("ident", Hex{diagnosis->ident, 4});
  out.add("status", diagnosis->status_names());
  if (diagnosis->master) out.add("master", number(*diagnosis->master));
  if (diagnosis->extended.empty()) return true;
  out.add("extended", diagnosis->extended_text(dpv1));
  out.add("blocks", diagnosis->extended);
  if (dpv1) out.add("dpv1", "on");
  return true;
}

bool describe_global_control(Bytes data, Description& out) {
  if (data.size() != 2) return false;
  constexpr std::array<FlagName, 5> kCommands{
      {{0x02, "clear"}, {0x04, "unfreeze"}, {0x08, "freeze"}, {0x10, "unsync"}, {0x20, "sync"}}};
  out.add("command", flag_names(data[0], kCommands));
  out.add("groups", Hex{data[1], 2});
  return true;
}

bool describe_new_address(Bytes data, Description& out) {
  if (data.size() < 4) return false;
  out.add("new_address", data[0]);
  out.add("ident", Hex{load_big_endian<std::uint16_t>(data, 1), 4});
  add_data(data.subspan(3), out);
  return true;
}

bool describe_acyclic(Bytes data, Description& out) {
  if (data.empty()) return false;
  const std::uint8_t function = data[0] & 0x7F;
  const auto known = std::ranges::find(kAcyclicFunctions, function) - kAcyclicFunctions.begin();
  if (known == std::ssize(kAcyclicFunctions)) return false;
  out.service = kServices.at(static_cast<std::size_t>(Service::kAcyclic) + known);
  if (data.size() < 4) return false;
  if ((data[0] & 0x80) != 0) {
    out.add("error_decode", Hex{data[1], 2});
    out.add("error_code_1", Hex{data[2], 2});
    out.add("error_code_2", Hex{data[3], 2});
  } else if (function == kAlarmAck) {
    out.add("slot", data[1]);
    out.add("alarm_type", data[2]);
    out.add("specifier", Hex{data[3], 2});
  } else if (function == kRead || function == kWrite || function == kTransport) {
    out.add("slot", data[1]);
    out.add("index", data[2]);
    out.add("length", data[3]);
  } else {
    return false;
  }
  add_data(data.subspan(4), out);
  return true;
}

class TelegramDescriber final : public Describer {
 public:
  void describe(const Frame& frame, Description& out) override {
    const auto asked = std::exchange(asked_, std::nullopt);
    if (frame.kind == FrameKind::kDamaged) {
      if (const auto header = parse_damaged_header(frame.bytes)) set_addresses(*header, out);
    }
    if (frame.kind != FrameKind::kValid) return;

    const Telegram telegram = parse(frame.bytes);
    if (telegram.is_short_ack()) {
      out.kind = "ack";
      if (!asked) return;
      out.source = asked->slave;
      out.destination = asked->master;
      out.service = service_name(asked->service);
      return;
    }
    set_addresses(telegram, out);
    if (telegram.is_token()) {
      out.kind = "token";
      return;
    }
    Service service = service_of(telegram);
    if (telegram.is_request()) {
      if (telegram.fc.expects_reply()) asked_ = {telegram.sa, telegram.da, service};
    } else if (service == Service::kNone && asked && asked->slave == telegram.sa) {
      service = asked->service;
    }
    out.service = service_name(service);
    describe_header(telegram, service, out);
    if (!describe_data(telegram, service, out)) add_data(telegram.data, out);
  }

 private:
  struct Asked {
    Address master;
    Address slave;
    Service service;
  };

  static void set_addresses(const Telegram& telegram, Description& out) {
    out.source = telegram.sa;
    out.destination = telegram.da;
  }

  static void describe_header(const Telegram& telegram, Service service, Description& out) {
    constexpr std::array kTypes{"slave", "master-not-ready", "master-ready", "master-in-ring"};
    const FunctionCode fc = telegram.fc;
    out.kind = fc.is_request() ? "request" : "reply";
    out.add("fc", Hex{fc.bits(), 2});
    out.add("function", fc.name());
    if (!fc.is_request() &&
        (service == Service::kFdlStatus || fc.station_type() != StationType::kSlave)) {
      out.add("station", kTypes[static_cast<std::size_t>(fc.station_type())]);
    }
    if (telegram.dsap) out.add("dsap", *telegram.dsap);
    if (telegram.ssap) out.add("ssap", *telegram.ssap);
  }

  bool describe_data(const Telegram& telegram, Service service, Description& out) {
    const Bytes data = telegram.data;
    switch (service) {
      case Service::kSetPrm:
        if (const auto parameters = parse_parameters(data)) {
          runs_dpv1_[number(telegram.da)] = parameters->dpv1();
        }
        return describe_parameters(data, out);
      case Service::kChkCfg:
      case Service::kGetCfg:
        return describe_configuration(data, out);
      case Service::kSlaveDiag:
        return describe_diagnosis(data, runs_dpv1_[number(telegram.sa)], out);
      case Service::kGlobalControl:
        return describe_global_control(data, out);
      case Service::kSetSlaveAddress:
        return describe_new_address(data, out);
      case Service::kAcyclic:
        if (telegram.is_request() && telegram.ssap == kClass1Sap)
          runs_dpv1_[number(telegram.da)] = true;
        return describe_acyclic(data, out);
      default:
        return false;
    }
  }

  std::optional<Asked> asked_;
  std::bitset<128> runs_dpv1_;
};

}  // namespace

const Codec& codec() {
  static const Codec instance{.protocol = Protocol::kProfibus,
                              .traits = {.name = "profibus",
                                         .title = "PROFIBUS",
                                         .sender = "master",
                                         .access = Access::kHoldTime,
                                         .highest_address = 125,
                                         .polls_with_token = true,
                                         .serial = true},
                              .dissector = "profibus",
                              .kinds = kKinds,
                              .services = kServices,
                              .decode_packet = decode_packet,
                              .make_describer = []() -> std::unique_ptr<Describer> {
                                return std::make_unique<TelegramDescriber>();
                              },
                              .count_whole = count_whole};
  return instance;
}

}  // namespace fieldtap::profibus
