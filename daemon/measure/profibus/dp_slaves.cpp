#include "daemon/measure/profibus/dp_slaves.h"

#include <utility>

#include <fmt/format.h>

#include "decoders/base/text.h"
#include "decoders/profibus/dp_words.h"
#include "decoders/profibus/pa_profile.h"

namespace fieldtap::measure::profibus {

[[gnu::noinline]] void DpSlaves::note_request(const Telegram& request, Service service, Time time) {
  if (service == Service::kGlobalControl)
    return masters_.on_global_control(request.sa, request.data, time);
  if (request.da == kBroadcast) return;
  if (service == Service::kSetPrm) note_parameters(request);
  if (service == Service::kChkCfg) note_configuration(request);
  if (service == Service::kSlaveDiag) start_ups_.on_diagnosis_request(request);
  if (service == Service::kAcyclic) slaves_[request.da].dpv1 = true;
  if (service == Service::kAcyclic || service == Service::kS7)
    services_.on_request(request, service, time);
}

void DpSlaves::note_parameters(const Telegram& request) {
  const auto parameters = parse_parameters(request.data);
  if (!parameters) return;
  DpSlave& slave = slaves_[request.da];
  masters_.on_set_prm(request.sa);
  if (!start_ups_.on_set_prm(request.sa, request.da, slave, *parameters)) return;
  slave.master = request.sa;
  if (slave.watchdog != parameters->watchdog) slave.watchdog_pause.reset();
  slave.watchdog = parameters->watchdog;
  slave.watchdog_source = WatchdogSource::kHeard;
  slave.expected_ident = parameters->ident;
  slave.dpv1 = parameters->dpv1();
  slave.user_parameters.assign(parameters->user_data.begin(), parameters->user_data.end());
  start_ups_.judge_exit(request.da, slave);
}

void DpSlaves::note_configuration(const Telegram& request) {
  DpSlave& slave = slaves_[request.da];
  if (!start_ups_.on_chk_cfg(request.sa, request.da, slave)) return;
  slave.configuration.assign(request.data.begin(), request.data.end());
  const auto configuration = parse_configuration(request.data);
  slave.input_bytes = configuration ? std::optional(configuration->input_bytes) : std::nullopt;
  slave.output_bytes = configuration ? std::optional(configuration->output_bytes) : std::nullopt;
  slave.pa = slave.pa || (configuration && shows_pa_profile(*configuration));
}

void DpSlaves::on_reply(const Question& question, const Telegram& reply, Time time) {
  if (question.service == Service::kDataExchange) return on_data_exchange(question, reply, time);
  if (question.service != Service::kFdlStatus) note_reply(question, reply, time);
}

[[gnu::noinline]] void DpSlaves::note_reply(const Question& question, const Telegram& reply,
                                            Time time) {
  services_.on_reply(question, reply, time);
  if (reply.fc.is_refusal()) return;
  const Address address = question.slave;
  const DpSlave* const known = slaves_.find(address);
  const bool from_its_master = known != nullptr && known->master == question.master;
  if (question.service == Service::kSlaveDiag || question.service == Service::kChkCfg) {
    if (from_its_master) updates_.on_poll(address, slaves_[address], question.time, false);
  }
  if (question.service == Service::kSlaveDiag) note_diagnosis(question, reply.data, time);
  if (question.service == Service::kSetPrm && from_its_master)
    updates_.on_parameters(address, question.time);
  if (question.service == Service::kSetPrm || question.service == Service::kChkCfg)
    start_ups_.on_acknowledged(question, slaves_[address]);
  if (question.service == Service::kGetCfg)
    slaves_[address].fitted_configuration.assign(reply.data.begin(), reply.data.end());
}

void DpSlaves::on_data_exchange(const Question& question, const Telegram& reply, Time time) {
  const Address address = question.slave;
  DpSlave& slave = slaves_[address];
  updates_.recall(address, slave);
  if (reply.fc.is_refusal()) [[unlikely]]
    return on_refused_exchange(question, reply.fc, time);
  updates_.on_poll(address, slave, question.time, true);
  start_ups_.on_exchange(question, slave, time);
  slave.master = question.master;
  if (slave.output_bytes != static_cast<int>(question.data_bytes) ||
      slave.input_bytes != static_cast<int>(reply.data.size()) || slave.pa ||
      slave.publisher != (reply.da == kBroadcast) || reply.fc.reply() == Reply::kDataHigh)
      [[unlikely]] {
    on_unusual_exchange(question, reply, time);
  }
  collector_.updated(address, question.time, updating_[number(address)]);
  updating_[number(address)] = true;
}

[[gnu::cold, gnu::noinline]] void DpSlaves::on_refused_exchange(const Question& question,
                                                                FunctionCode reply, Time time) {
  const Address address = question.slave;
  DpSlave& slave = slaves_[address];
  if (slave.master.value_or(question.master) == question.master) {
    updates_.on_poll(address, slave, question.time, false);
    check_outputs(question, slave);
  }
  start_ups_.on_refused_exchange(question, slave, reply, time);
  if (slave.state == DpState::kDataExchange) return;
  interrupt(address);
  updates_.stop_watchdog(address);
}

[[gnu::noinline]] void DpSlaves::on_unusual_exchange(const Question& question,
                                                     const Telegram& reply, Time time) {
  DpSlave& slave = slaves_[question.slave];
  slave.publisher = reply.da == kBroadcast;
  const bool announces = reply.fc.reply() == Reply::kDataHigh;
  if (slave.pa || announces) slave.inputs.assign(reply.data.begin(), reply.data.end());
  if (slave.configuration.empty()) {
    slave.output_bytes =
        std::max(slave.output_bytes.value_or(0), static_cast<int>(question.data_bytes));
  }
  check_outputs(question, slave);
  // A slave without inputs announces a diagnosis with one byte.
  const int length = static_cast<int>(reply.data.size());
  if (slave.input_bytes != length && (!announces || length != 1))
    check_inputs(question, slave, length, time);
}

void DpSlaves::check_outputs(const Question& question, DpSlave& slave) {
  // A master in Clear sends a fail-safe slave none.
  if (!start_ups_.is_configured(question.slave) || !slave.output_bytes ||
      question.data_bytes == 0 || std::cmp_equal(question.data_bytes, *slave.output_bytes)) {
    return;
  }
  collector_.own<Stats>().responders[question.slave].wrong_lengths.add(question.time);
  slave.last_wrong_length =
      fmt::format("master {} sends {}, and has configured {}", number(question.master),
                  counted(question.data_bytes, "output byte"), *slave.output_bytes);
}

void DpSlaves::check_inputs(const Question& question, DpSlave& slave, int length, Time time) {
  constexpr Count kSteadyExchanges = 10;
  constexpr Count kOddExchanges = 3;
  const Address address = question.slave;
  const bool learnt = slave.configuration.empty();
  if (learnt) {
    // Plain FDL messages look like data exchange, and may have any length.
    LearntLength& known = learnt_[number(address)];
    const Count now = start_ups_.exchanges(address);
    if (!slave.input_bytes || now - known.since < kSteadyExchanges ||
        !masters_.runs_dp(question.master)) {
      slave.input_bytes = length;
      known.since = now;
      return;
    }
    if (std::exchange(known.odd_until, now + 1) != now) known.odd_since = now;
    if (known.odd_until - known.odd_since < kOddExchanges) return;
  } else if (!slave.input_bytes || !start_ups_.is_configured(address)) {
    return;
  }
  collector_.own<Stats>().responders[address].wrong_lengths.add(time);
  slave.last_wrong_length =
      fmt::format(fmt::runtime(learnt ? "it answers with {}, where it had always sent {}"
                                      : "it answers with {}, and its master has configured {}"),
                  counted(length, "input byte"), *slave.input_bytes);
}

[[gnu::cold, gnu::noinline]] void DpSlaves::note_diagnosis(const Question& question, Bytes data,
                                                           Time time) {
  const auto diagnosis = parse_diagnosis(data);
  if (!diagnosis) return;
  const Address address = question.slave;
  DpSlave& slave = slaves_[address];
  collector_.heard(address, Role::kSlave, time).ident = diagnosis->ident;
  updates_.recall(address, slave);
  updates_.on_diagnosis(address, slave, *diagnosis);
  start_ups_.on_diagnosis(question, slave, *diagnosis, time);
  if (slave.state != DpState::kDataExchange) interrupt(address);
  if (std::ranges::equal(slave.diagnosis, data)) return;
  slave.diagnosis.assign(data.begin(), data.end());
  slave.pa = slave.pa || shows_pa_profile(*diagnosis);
  follow_fault(address, *diagnosis, time);
}

void DpSlaves::follow_fault(Address address, const Diagnosis& diagnosis, Time time) {
  DpSlave& slave = slaves_[address];
  DiagnosisWords words = in_words(diagnosis, {.dpv1 = slave.dpv1});
  slave.status = std::move(words.status);
  if (!words.fault.empty()) slave.last_fault_diagnosis = slave.diagnosis;
  if (words.fault == slave.fault) return;
  slave.fault = words.fault;
  if (slave.fault.empty()) {
    collector_.raise(kDiagnosisCleared, time, address,
                     fmt::format("Slave {} no longer reports a fault.", number(address)));
  } else {
    slave.last_fault = slave.fault;
    collector_.raise(kDiagnosis, time, address,
                     fmt::format("Slave {} reports a fault: {}.", number(address), slave.fault));
  }
}

[[gnu::cold, gnu::noinline]] void DpSlaves::on_lost(Address slave) {
  interrupt(slave);
  updates_.stop_watchdog(slave);
  if (slaves_.find(slave) != nullptr) start_ups_.on_lost(slave, slaves_[slave]);
}

AddressMap<DpSlave> DpSlaves::slaves() const {
  AddressMap<DpSlave> slaves;
  for (const auto& [address, slave] : slaves_) {
    // Until its first S7 request was heard, its polls passed for data exchange.
    const Responder* const responder = services_.responders().find(address);
    if (responder != nullptr && responder->s7 == S7Link::kPpi) continue;
    (slaves[address] = slave).updated = updates_.last_update(address);
  }
  return slaves;
}

}  // namespace fieldtap::measure::profibus
