#include "daemon/measure/profibus/dp_slaves.h"

#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::profibus {
namespace {

// A refusal stands while the master tries the same start-up again and again.
bool is_refused(DpState state) {
  return state == DpState::kParameterFault || state == DpState::kConfigurationFault;
}

std::string parameter_fault_text(Address address, const DpSlave& slave, std::uint16_t ident) {
  std::string text =
      fmt::format("Slave {} (ident {:04X}) refused its parameters", number(address), ident);
  if (slave.expected_ident && slave.expected_ident != ident) {
    return text + fmt::format(": its master expects ident {:04X}.", *slave.expected_ident);
  }
  if (slave.watchdog) text += fmt::format(" (watchdog {} ms)", slave.watchdog->count() / 1'000'000);
  return text + ".";
}

std::string configuration_fault_text(Address address, const DpSlave& slave) {
  std::string text = fmt::format("Slave {} refused its configuration", number(address));
  if (slave.configuration.empty()) return text + ".";
  text += " " + to_hex(slave.configuration);
  if (const auto sent = parse_configuration(slave.configuration))
    text += " (" + in_words(*sent) + ")";
  return text + ".";
}

}  // namespace

[[gnu::noinline]] void DpSlaves::note_request(Address master, Address address, Bytes data,
                                              Service service) {
  if (service == Service::kSetPrm) {
    const auto parameters = parse_parameters(data);
    if (!parameters) return;
    DpSlave& slave = slaves_[address];
    slave.master = master;
    slave.watchdog = parameters->watchdog;
    slave.watchdog_source = WatchdogSource::kHeard;
    slave.expected_ident = parameters->ident;
    slave.dpv1 = parameters->dpv1();
    slave.user_parameters.assign(parameters->user_data.begin(), parameters->user_data.end());
  } else if (service == Service::kChkCfg) {
    DpSlave& slave = slaves_[address];
    if (std::ranges::equal(slave.configuration, data)) return;
    slave.configuration.assign(data.begin(), data.end());
    const auto configuration = parse_configuration(data);
    slave.input_bytes = configuration ? std::optional(configuration->input_bytes) : std::nullopt;
    slave.output_bytes = configuration ? std::optional(configuration->output_bytes) : std::nullopt;
  } else if (service == Service::kAcyclic) {
    slaves_[address].dpv1 = true;
  }
}

void DpSlaves::on_reply(const Question& question, const Telegram& reply, Time time) {
  if (question.service == Service::kDataExchange) return on_data_exchange(question, reply, time);
  if (question.service == Service::kSlaveDiag || question.service == Service::kChkCfg) {
    if (const DpSlave* known = slaves_.find(question.slave);
        known && known->master == question.master)
      updates_.on_poll(question.slave, slaves_[question.slave], question.time, false);
  }
  if (question.service == Service::kSlaveDiag) return on_diagnosis(reply, time);
  if (question.service != Service::kSetPrm && question.service != Service::kChkCfg) return;
  if (question.service == Service::kSetPrm) updates_.on_parameters(question.slave, question.time);
  // E5 only says that the frame arrived. The next diagnosis tells whether it was accepted.
  DpState& state = slaves_[question.slave].state;
  if (reply.fc.is_refusal() || is_refused(state) || state == DpState::kDataExchange) return;
  state = question.service == Service::kSetPrm ? DpState::kWaitCfg : DpState::kConfigured;
}

void DpSlaves::on_data_exchange(const Question& question, const Telegram& reply, Time time) {
  const Address address = question.slave;
  DpSlave& slave = slaves_[address];
  updates_.recall(address, slave);
  updates_.on_poll(address, slave, question.time, !reply.fc.is_refusal());
  if (reply.fc.is_refusal()) {
    if (reply.fc.reply() != Reply::kSapNotEnabled) return;
    interrupt(address);
    updates_.stop_watchdog(address);
    if (slave.state != DpState::kDataExchange && slave.state != DpState::kUnknown) return;
    slave.state = DpState::kWaitPrm;
    collector_.raise(kDataExchangeLeft, time, address,
                     fmt::format("Slave {} answers RS: it is there, but not in data exchange.",
                                 number(address)));
    return;
  }
  const DpState before = std::exchange(slave.state, DpState::kDataExchange);
  if (before != DpState::kDataExchange && before != DpState::kUnknown) {
    collector_.raise(kDataExchangeEntered, time, address,
                     fmt::format("Slave {} entered data exchange.", number(address)));
  }
  slave.master = question.master;
  if (slave.configuration.empty()) {
    // An output-only slave raises diagnosis with one byte, and a cleared master may send none.
    if (reply.fc.reply() != Reply::kDataHigh)
      slave.input_bytes = static_cast<int>(reply.data.size());
    slave.output_bytes =
        std::max(slave.output_bytes.value_or(0), static_cast<int>(question.data_bytes));
  }
  collector_.updated(address, question.time, updating_[number(address)]);
  updating_[number(address)] = true;
}

[[gnu::cold, gnu::noinline]] void DpSlaves::on_diagnosis(const Telegram& reply, Time time) {
  const auto diagnosis = parse_diagnosis(reply.data);
  if (!diagnosis) return;
  collector_.heard(reply.sa, Role::kSlave, time).ident = diagnosis->ident;
  updates_.recall(reply.sa, slaves_[reply.sa]);
  updates_.on_diagnosis(reply.sa, slaves_[reply.sa], *diagnosis);
  follow_state(reply.sa, *diagnosis, time);
  ByteVector& last = slaves_[reply.sa].diagnosis;
  if (std::ranges::equal(last, reply.data)) return;
  last.assign(reply.data.begin(), reply.data.end());
  follow_fault(reply.sa, *diagnosis, time);
}

void DpSlaves::follow_state(Address address, const Diagnosis& diagnosis, Time time) {
  DpSlave& slave = slaves_[address];
  if (diagnosis.master) slave.master = diagnosis.master;
  const DpState before = slave.state;
  if (diagnosis.has(Diagnosis::kParameterFault)) {
    slave.state = DpState::kParameterFault;
  } else if (diagnosis.has(Diagnosis::kConfigurationFault)) {
    slave.state = DpState::kConfigurationFault;
  } else if (diagnosis.has(Diagnosis::kWantsParameters)) {
    if (!is_refused(before)) slave.state = DpState::kWaitPrm;
  } else if (before != DpState::kDataExchange && before != DpState::kUnknown && diagnosis.master &&
             !diagnosis.has(Diagnosis::kNotReady)) {
    slave.state = DpState::kConfigured;
  }
  if (slave.state == before) return;
  interrupt(address);
  if (before == DpState::kDataExchange) {
    collector_.raise(
        kDataExchangeLeft, time, address,
        fmt::format("Slave {} left data exchange and must be set up again.", number(address)));
  }
  if (slave.state == DpState::kParameterFault) {
    collector_.raise(kParameterFault, time, address,
                     parameter_fault_text(address, slave, diagnosis.ident));
  } else if (slave.state == DpState::kConfigurationFault) {
    collector_.raise(kConfigurationFault, time, address, configuration_fault_text(address, slave));
  }
}

void DpSlaves::follow_fault(Address address, const Diagnosis& diagnosis, Time time) {
  DpSlave& slave = slaves_[address];
  // Without the flag, extended blocks are only status.
  std::string fault;
  if (diagnosis.has(Diagnosis::kExtendedDiagnosis)) {
    fault = diagnosis.extended.empty() ? "no details given" : diagnosis.extended_text(slave.dpv1);
  } else if (diagnosis.has(Diagnosis::kNotSupported)) {
    fault = "it was asked for a function that it does not support";
  }
  if (fault == slave.fault) return;
  slave.fault = fault;
  if (fault.empty()) {
    collector_.raise(kDiagnosisCleared, time, address,
                     fmt::format("Slave {} no longer reports a fault.", number(address)));
  } else {
    slave.last_fault = fault;
    collector_.raise(kDiagnosis, time, address,
                     fmt::format("Slave {} reports a fault: {}.", number(address), fault));
  }
}

[[gnu::cold, gnu::noinline]] void DpSlaves::on_lost(Address slave) {
  interrupt(slave);
  updates_.stop_watchdog(slave);
  if (slaves_.find(slave) != nullptr) slaves_[slave].state = DpState::kUnknown;
}

AddressMap<DpSlave> DpSlaves::slaves() const {
  AddressMap<DpSlave> slaves = slaves_;
  for (auto& [address, slave] : slaves) slave.updated = updates_.last_update(address);
  return slaves;
}

}  // namespace fieldtap::measure::profibus
