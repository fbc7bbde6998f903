#include "daemon/models/profibus/slave.h"

#include <utility>

namespace fieldtap::models::profibus {
namespace {

const Fault* first_of(std::initializer_list<FaultKind> kinds, const Faults& faults, Address station,
                      Duration now) {
  for (const FaultKind kind : kinds) {
    if (const Fault* fault = faults.find(kind, station, now)) return fault;
  }
  return nullptr;
}

void append_blocks(const Fault& fault, ByteVector& out) {
  if (fault.kind == FaultKind::kDiagnosis) {
    // The first module has a fault, at its first input, which is one bit wide.
    const auto error = static_cast<std::uint8_t>(0x20 | (fault.code.value_or(1) & 0x1F));
    out.insert(out.end(), {0x42, 0x01, 0x80, 0x40, error});
  } else if (fault.kind == FaultKind::kModulePulled) {
    const std::size_t slot = std::clamp<std::size_t>(fault.code.value_or(1), 1, 64) - 1;
    out.insert(out.end(), {static_cast<std::uint8_t>(5 + slot / 4), 0x82, 0, 0});
    out.resize(out.size() + slot / 4);
    out.push_back(static_cast<std::uint8_t>(3 << slot % 4 * 2));
  }
}

}  // namespace

Telegram reply_to(const Telegram& request, Bytes data, Reply code, StationType type) {
  Telegram reply{.da = request.sa, .sa = request.da, .fc = FunctionCode(code, type), .data = data};
  if (data.empty()) {
    reply.delimiter = code == Reply::kDataLow ? Delimiter::kShortAck : Delimiter::kSd1;
    return reply;
  }
  reply.delimiter = Delimiter::kSd2;
  reply.dsap = request.ssap;
  reply.ssap = request.dsap;
  return reply;
}

bool SlaveDevice::skip_start_up(Address master, const Faults& faults) {
  follow_faults({}, faults);
  if (defect_ || slave_.absent || faults.is_away(slave_.address, {})) return false;
  state_ = State::kDataExchange;
  master_ = master;
  watchdog_ = slave_.watchdog;
  return true;
}

void SlaveDevice::reset() {
  state_ = State::kWaitPrm;
  master_.reset();
  watchdog_.reset();
}

void SlaveDevice::follow_faults(Duration now, const Faults& faults) {
  using enum FaultKind;
  const Fault* defect = first_of(
      {kLocked, kParameterFault, kConfigurationFault, kNeverReady, kStatusOnly, kShortWatchdog},
      faults, slave_.address, now);
  // These come and go with a change of device or project, and so with a restart.
  if (std::exchange(defect_, defect) != defect) {
    reset();
    if (suffers(kLocked)) {
      state_ = State::kDataExchange;
      master_ = defect->other;
    }
  }
  const Fault* report =
      first_of({kStaticDiagnosis, kDiagnosis, kModulePulled}, faults, slave_.address, now);
  has_news_ |= std::exchange(report_, report) != report;
}

Telegram SlaveDevice::answer(const Telegram& request, Duration now, const Faults& faults,
                             base::Random& random) {
  if (faults.any()) follow_faults(now, faults);
  if (watchdog_ && now - addressed_ > *watchdog_) reset();
  if (master_.value_or(request.sa) == request.sa) addressed_ = now;
  if (!request.dsap) return exchange_data(request, now, faults, random);
  if (request.dsap == kSlaveDiagSap) return reply_to(request, diagnose());
  if (master_.value_or(request.sa) == request.sa) {
    if (request.dsap == kSetPrmSap) set_parameters(request);
    if (request.dsap == kChkCfgSap && state_ != State::kWaitPrm) check_configuration();
  }
  return reply_to(request, {});
}

Telegram SlaveDevice::exchange_data(const Telegram& request, Duration now, const Faults& faults,
                                    base::Random& random) {
  if (!exchanges_data() || master_ != request.sa) {
    return reply_to(request, {}, Reply::kSapNotEnabled);
  }
  const Fault* refusals = faults.find(FaultKind::kRefusals, slave_.address, now);
  if (refusals && random.chance(refusals->probability.value_or(1))) {
    return reply_to(request, {}, static_cast<Reply>(refusals->code.value_or(2)));
  }
  const Fault* wrong = faults.find(FaultKind::kWrongInputs, slave_.address, now);
  Telegram reply = reply_to(request, inputs_.first(wrong ? *wrong->bytes : slave_.inputs),
                            has_news_ ? Reply::kDataHigh : Reply::kDataLow);
  if (slave_.publisher) reply.da = kBroadcast;
  // No outputs at all are those of a fail-safe master in Clear. The reply is on its way by now.
  if (!request.data.empty() && std::ssize(request.data) != slave_.outputs) reset();
  return reply;
}

void SlaveDevice::set_parameters(const Telegram& request) {
  using namespace std::chrono_literals;
  const Bytes data = request.data;
  reset();
  prm_fault_ = suffers(FaultKind::kParameterFault) || (data[4] << 8 | data[5]) != *slave_.ident;
  if (prm_fault_) return;
  state_ = State::kWaitCfg;
  master_ = request.sa;
  const bool fine = data.size() > 7 && (data[7] & 0x04) != 0;
  if ((data[0] & 0x08) != 0) watchdog_ = data[1] * data[2] * (fine ? 1ms : 10ms);
}

void SlaveDevice::check_configuration() {
  state_ = State::kDataExchange;
  cfg_fault_ = suffers(FaultKind::kConfigurationFault);
  if (cfg_fault_ || suffers(FaultKind::kNeverReady)) reset();
}

Bytes SlaveDevice::diagnose() {
  const auto bit = [](bool set, std::uint8_t mask) { return set ? mask : 0; };
  const bool is_static = report_ != nullptr && report_->kind == FaultKind::kStaticDiagnosis;
  const bool extended = report_ != nullptr && !is_static && exchanges_data();
  const int first = bit(!exchanges_data(), diag::kNotReady) | bit(cfg_fault_, diag::kCfgFault) |
                    bit(extended, diag::kExtended) | bit(prm_fault_, diag::kPrmFault);
  const int second = diag::kAlwaysSet | bit(state_ == State::kWaitPrm, diag::kPrmRequest) |
                     bit(is_static, diag::kStatic) | bit(watchdog_.has_value(), diag::kWatchdogOn);
  diagnosis_ = {static_cast<std::uint8_t>(first), static_cast<std::uint8_t>(second), 0,
                master_ ? static_cast<std::uint8_t>(number(*master_)) : diag::kNoMaster};
  const auto other_ident = suffers(FaultKind::kParameterFault) ? defect_->code : std::nullopt;
  append_big_endian(diagnosis_, other_ident.value_or(*slave_.ident));
  if (extended) append_blocks(*report_, diagnosis_);
  has_news_ = false;
  return diagnosis_;
}

}  // namespace fieldtap::models::profibus
