#include "decoders/profibus/codec.h"

#include <algorithm>
#include <array>
#include <utility>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "decoders/profibus/acyclic.h"
#include "decoders/profibus/dp_words.h"
#include "decoders/profibus/framer.h"
#include "decoders/profibus/pa_profile.h"
#include "decoders/profibus/retries.h"

namespace fieldtap::profibus {
namespace {

constexpr std::array<std::string_view, 4> kKinds{"token", "request", "reply", "ack"};

// First in the order of Service, then the DP-V1 functions in the order of kAcyclicFunctions.
constexpr std::array<std::string_view, 22> kServices{"FDL_Status",
                                                     "Data_Exchange",
                                                     "Set_Ext_Prm",
                                                     "Master_Master",
                                                     "Set_Slave_Add",
                                                     "Rd_Inp",
                                                     "Rd_Outp",
                                                     "Global_Control",
                                                     "Get_Cfg",
                                                     "Slave_Diag",
                                                     "Set_Prm",
                                                     "Chk_Cfg",
                                                     "S7",
                                                     "DPV1",
                                                     "DPV1_Read",
                                                     "DPV1_Write",
                                                     "DPV1_Transport",
                                                     "DPV1_Alarm_Ack",
                                                     "DPV1_Initiate",
                                                     "DPV1_Abort",
                                                     "DPV1_Idle",
                                                     "DPV1_Resource"};

constexpr std::array kAcyclicFunctions{AcyclicFunction::kRead,      AcyclicFunction::kWrite,
                                       AcyclicFunction::kTransport, AcyclicFunction::kAlarmAck,
                                       AcyclicFunction::kInitiate,  AcyclicFunction::kAbort,
                                       AcyclicFunction::kIdle,      AcyclicFunction::kResource};

void add_data(Bytes data, Description& out) {
  if (!data.empty()) out.add("data", data);
}

void add_text(std::string_view name, std::string_view text, Description& out) {
  if (!text.empty()) out.add(name, text);
}

// What a slave's earlier frames have shown.
struct SlaveSoFar {
  bool dpv1 = false;
  bool pa = false;
  ByteVector configuration;
  ByteVector fitted;
  AcyclicDialogue acyclic;
};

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

bool describe_configuration(Bytes data, Service service, SlaveSoFar& slave, Description& out) {
  const auto configuration = parse_configuration(data);
  if (!configuration || data.empty()) return false;
  out.add("modules", configuration->identifiers.size());
  out.add("input_bytes", configuration->input_bytes);
  out.add("output_bytes", configuration->output_bytes);
  (service == Service::kChkCfg ? slave.configuration : slave.fitted)
      .assign(data.begin(), data.end());
  slave.pa = slave.pa || shows_pa_profile(*configuration);
  add_text("differs",
           configuration_difference(slave.fitted, {.configuration = slave.configuration}), out);
  add_data(data, out);
  return true;
}

bool describe_diagnosis(Bytes data, SlaveSoFar& slave, Description& out) {
  const auto diagnosis = parse_diagnosis(data);
  if (!diagnosis) return false;
  out.add("ident", Hex{diagnosis->ident, 4});
  out.add("status", diagnosis->status_names());
  if (diagnosis->master) out.add("master", number(*diagnosis->master));
  slave.pa = slave.pa || shows_pa_profile(*diagnosis);
  if (diagnosis->extended.empty()) return true;
  out.add("extended", in_words(*diagnosis, {.dpv1 = slave.dpv1}).blocks);
  out.add("blocks", diagnosis->extended);
  if (slave.dpv1) out.add("dpv1", "on");
  return true;
}

bool describe_global_control(Bytes data, Description& out) {
  if (data.size() != 2) return false;
  constexpr std::array<FlagName, 5> kCommands{{{kClearCommand, "clear"},
                                               {0x04, "unfreeze"},
                                               {0x08, "freeze"},
                                               {0x10, "unsync"},
                                               {0x20, "sync"}}};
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

void describe_record(const Record& record, const AcyclicDialogue& dialogue, Description& out) {
  out.add("slot", record.slot);
  out.add("index", record.index);
  out.add("length", record.length);
  if (const auto found = parse_identification(record)) {
    out.add("record", fmt::format("I&M{}", found->record));
    if (found->manufacturer_id) out.add("manufacturer_id", *found->manufacturer_id);
    add_text("order_id", found->order_id, out);
    add_text("serial_number", found->serial_number, out);
    add_text("hardware_revision", found->hardware_revision, out);
    add_text("software_revision", found->software_revision, out);
    add_text("function_tag", found->function_tag, out);
    add_text("location_tag", found->location_tag, out);
    add_text("installation_date", found->installation_date, out);
    add_text("descriptor", found->descriptor, out);
  } else if (const auto request = parse_drive_request(record)) {
    out.add("profidrive", request->changes ? "change" : "read");
    out.add("parameters", fmt::format("{}", fmt::join(request->parameters, ",")));
  } else if (const auto response = parse_drive_response(record)) {
    out.add("profidrive", response->changes ? "change" : "read");
    add_text("error", dialogue.errors_text(*response), out);
  }
}

bool describe_acyclic(Bytes data, const AcyclicDialogue& dialogue, Description& out) {
  if (data.empty()) return false;
  const auto function = static_cast<AcyclicFunction>(data[0] & 0x7F);
  const auto known = std::ranges::find(kAcyclicFunctions, function) - kAcyclicFunctions.begin();
  if (known == std::ssize(kAcyclicFunctions)) return false;
  out.service = kServices.at(static_cast<std::size_t>(Service::kAcyclic) + known);
  if (const auto error = parse_acyclic_error(data)) {
    out.add("error", error->text());
    add_text("refused", dialogue.asked(), out);
    out.add("error_decode", Hex{error->decode, 2});
    out.add("error_code_1", Hex{error->code_1, 2});
    out.add("error_code_2", Hex{error->code_2, 2});
  } else if (const auto record = parse_record(data)) {
    describe_record(*record, dialogue, out);
  } else if (function == AcyclicFunction::kAlarmAck && data.size() >= 4) {
    out.add("slot", data[1]);
    out.add("alarm_type", data[2]);
    out.add("alarm", alarm_name(data[2]));
    out.add("specifier", Hex{data[3], 2});
  } else {
    return false;
  }
  add_data(data.subspan(4), out);
  return true;
}

// These two add to the bytes, and do not replace them.

void describe_s7(const Telegram& telegram, Description& out) {
  const bool mpi = telegram.dsap || telegram.ssap;
  out.add("over", mpi ? "MPI" : "PPI");
  const bool polls = telegram.is_request() && telegram.data.empty();
  add_text("step", mpi ? mpi_step(telegram.data) : polls ? "poll" : "", out);
  const auto pdu = mpi ? parse_mpi(telegram.data) : parse_s7(telegram.data);
  if (!pdu) return;
  out.add("pdu", pdu->type);
  out.add("reference", pdu->reference);
  add_text("s7_function", pdu->function, out);
  add_text("first_item", pdu->first_item, out);
  if (pdu->error != 0) out.add("s7_error", Hex{pdu->error, 4});
}

void describe_inputs(const Telegram& reply, const SlaveSoFar& slave, Description& out) {
  if (is_published(reply, Service::kDataExchange)) out.add("publisher", "yes");
  if (!slave.pa) return;
  std::vector<std::string> values;
  for (const auto& [value, status] : read_pa_values(reply.data, slave.configuration))
    values.push_back(fmt::format("{:.7g} ({})", value, pa_status_text(status)));
  add_text("values", fmt::format("{}", fmt::join(values, "; ")), out);
}

class TelegramDescriber final : public Describer {
 public:
  void describe(const Frame& frame, Description& out) override {
    if (const int retry = retries_.count(frame); retry > 0) out.add("retry", retry);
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
    Service service = telegram.is_request() ? service_of(telegram, ppi_) : service_of(telegram);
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
    SlaveSoFar& slave = slaves_[number(telegram.is_request() ? telegram.da : telegram.sa)];
    switch (service) {
      case Service::kDataExchange:
        if (!telegram.is_request()) describe_inputs(telegram, slave, out);
        // The modules have been accepted, or changed.
        if (!data.empty() && !telegram.is_request()) slave.fitted.clear();
        return false;
      case Service::kSetPrm:
        if (const auto parameters = parse_parameters(data)) slave.dpv1 = parameters->dpv1();
        return describe_parameters(data, out);
      case Service::kChkCfg:
      case Service::kGetCfg:
        return describe_configuration(data, service, slave, out);
      case Service::kSlaveDiag:
        return describe_diagnosis(data, slave, out);
      case Service::kGlobalControl:
        return describe_global_control(data, out);
      case Service::kSetSlaveAddress:
        return describe_new_address(data, out);
      case Service::kAcyclic:
        if (telegram.is_request()) {
          slave.dpv1 = slave.dpv1 || telegram.ssap == kClass1Sap;
          slave.acyclic.on_request(data);
        }
        return describe_acyclic(data, slave.acyclic, out);
      case Service::kS7:
        describe_s7(telegram, out);
        return false;
      default:
        return false;
    }
  }

  RetryCounter retries_;
  std::optional<Asked> asked_;
  PpiStations ppi_;
  std::array<SlaveSoFar, 128> slaves_;
};

}  // namespace

std::string_view service_name(Service service) {
  return service == Service::kNone ? "" : kServices.at(static_cast<std::size_t>(service) - 1);
}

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
