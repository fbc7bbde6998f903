#include "daemon/measure/profibus/start_ups.h"

#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::profibus {
namespace {

// What happens so often in a row is no part of an ordinary start-up.
constexpr int kTimesInARow = 3;
// An ET 200S answers four diagnoses with Stat_Diag while it starts.
constexpr int kStallsOfAStart = 10;
constexpr std::chrono::milliseconds kStallOfAStart{100};
constexpr Time kNoFailure = Time::min();

// These stand while the master tries the same start-up again and again.
bool outlasts_a_start_up(DpState state) {
  return state == DpState::kParameterFault || state == DpState::kConfigurationFault ||
         state == DpState::kStartUpLoop;
}

bool is_stalled(DpState state) {
  return state == DpState::kStaticDiagnosis || state == DpState::kNotReady;
}

// The slave has shown that something ended its work, so a pause near its watchdog time is enough.
bool outlasts_watchdog(const DpSlave& slave, Duration pause) {
  return slave.watchdog && pause > *slave.watchdog * kWatchdogMargin;
}

std::string parameter_fault_text(Address address, const DpSlave& slave,
                                 const Diagnosis& diagnosis) {
  std::string text = fmt::format("Slave {} (ident {:04X}) refused its parameters", number(address),
                                 diagnosis.ident);
  if (slave.expected_ident && slave.expected_ident != diagnosis.ident) {
    return text + fmt::format(": its master expects ident {:04X}.", *slave.expected_ident);
  }
  if (diagnosis.has(Diagnosis::kNotSupported))
    return text + ": they ask for a function that it lacks, such as Sync or Freeze.";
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

StartUps::Spell& StartUps::spell_of(Address address) {
  Progress& progress = progress_[number(address)];
  if (progress.spell.after_exchanges != progress.exchanges)
    progress.spell = {.after_exchanges = progress.exchanges, .first_failure = kNoFailure};
  return progress.spell;
}

bool StartUps::is_intruder(Address master, Address address, const DpSlave& slave) const {
  const bool held = progress_[number(address)].held || slave.state == DpState::kDataExchange;
  return held && slave.master && slave.master != master;
}

// A tool may read the diagnosis of any slave. A master that wants the slave has sent it parameters,
// or keeps asking as one does in its poll list.
bool StartUps::is_locked_out(Address master, Address address) {
  Progress& progress = progress_[number(address)];
  if (progress.claimant == master) {
    progress.claimant.reset();
    return true;
  }
  const bool unused = progress.exchanges == 0 && !progress.holder_heard;
  if (!progress.asked_urgently || !(masters_.has_slaves(master) || unused)) return false;
  progress.foreign_polls = std::min(progress.foreign_polls + 1, kTimesInARow);
  return progress.foreign_polls == kTimesInARow;
}

void StartUps::lock_out(Address master, Address address, DpSlave& slave, Time time) {
  slave.locked_out_master = master;
  collector_.own<Stats>().responders[address].lockouts.add(time);
}

std::optional<Duration> StartUps::pause_until(Address address, Time time) {
  const std::optional<Time> served = std::exchange(progress_[number(address)].served, time);
  if (!served || collector_.stream().timing == Timing::kNone) return std::nullopt;
  Spell& spell = spell_of(address);
  spell.longest_pause = std::max(spell.longest_pause, time - *served);
  return time - *served;
}

[[gnu::cold, gnu::noinline]] void StartUps::enter_exchange(Address address, DpSlave& slave,
                                                           Time time) {
  if (std::exchange(slave.state, DpState::kDataExchange) != DpState::kUnknown) {
    collector_.raise(kDataExchangeEntered, time, address,
                     fmt::format("Slave {} entered data exchange.", number(address)));
  }
  slave.failed_start_ups = 0;
  slave.old_refusal = DpState::kUnknown;
  // It has taken the configuration, so its own list is out of date or says no more.
  if (slave.fitted_configuration != slave.configuration) slave.fitted_configuration.clear();
  progress_[number(address)].away = false;
}

void StartUps::leave_exchange(Address address, DpSlave& slave, Time time,
                              std::optional<Duration> pause, std::string text) {
  collector_.raise(kDataExchangeLeft, time, address, std::move(text));
  slave.exit_pause = pause;
  progress_[number(address)].unjudged_exit = time;
  // Otherwise the Set_Prm that is about to come will tell the watchdog.
  if (slave.watchdog_source != WatchdogSource::kUnknown) judge_exit(address, slave);
}

void StartUps::judge_exit(Address address, DpSlave& slave) {
  const auto time = std::exchange(progress_[number(address)].unjudged_exit, std::nullopt);
  if (!time || !slave.exit_pause || !outlasts_watchdog(slave, *slave.exit_pause)) return;
  const Duration pause = *std::exchange(slave.exit_pause, std::nullopt);
  slave.watchdog_pause = std::max(slave.watchdog_pause.value_or(pause), pause);
  collector_.raise(
      kWatchdogExpired, *time, address,
      fmt::format("Slave {}'s watchdog of {} ms ran out in a pause of {:.1f} ms.", number(address),
                  slave.watchdog->count() / 1'000'000, to_microseconds(pause) / 1000));
}

void StartUps::fail_start_up(Address address, DpSlave& slave, Time time) {
  Spell& spell = spell_of(address);
  if (!std::exchange(spell.setting_up, false) || is_stalled(slave.state)) return;
  // A slave that is started up needlessly never leaves data exchange, so only its data ends a row.
  if (spell.first_failure == kNoFailure) slave.failed_start_ups = 0;
  if (slave.failed_start_ups++ == 0) spell.first_failure = time;
  if (outlasts_watchdog(slave, spell.longest_pause))
    slave.watchdog_pause = std::max(slave.watchdog_pause.value_or(Duration{}), spell.longest_pause);
  if (slave.failed_start_ups < kTimesInARow || slave.state == DpState::kStartUpLoop) return;
  slave.state = DpState::kStartUpLoop;
  collector_.raise(
      kStartUpLoop, spell.first_failure, address,
      fmt::format("Slave {} is set up again and again, and exchanges no data.", number(address)));
}

[[gnu::cold, gnu::noinline]] void StartUps::on_refused_exchange(const Question& question,
                                                                DpSlave& slave, FunctionCode reply,
                                                                Time time) {
  const Address address = question.slave;
  const bool closed = reply.reply() == Reply::kSapNotEnabled;
  if (closed && is_intruder(question.master, address, slave))
    return lock_out(question.master, address, slave, time);
  Spell& spell = spell_of(address);
  int& run = closed ? spell.closed_saps : spell.refusals;
  run = std::min(run + 1, kTimesInARow);
  // RS is how a slave says that it wants a start-up, until the master goes on regardless.
  if (!closed || run == kTimesInARow) services_.on_refusal(question, reply, time);
  if (run == kTimesInARow && !outlasts_a_start_up(slave.state)) slave.state = DpState::kRefusing;
  if (!closed) return;

  Progress& progress = progress_[number(address)];
  const auto pause = pause_until(address, question.time);
  progress.held = false;
  if (slave.state == DpState::kDataExchange || slave.state == DpState::kUnknown) {
    slave.state = DpState::kWaitPrm;
    if (!progress.away) {
      leave_exchange(address, slave, time, pause,
                     fmt::format("Slave {} answers RS: it is there, but not in data exchange.",
                                 number(address)));
    }
  }
  fail_start_up(address, slave, time);
}

bool StartUps::on_set_prm(Address master, Address address, DpSlave& slave,
                          const Parameters& parameters) {
  Progress& progress = progress_[number(address)];
  const bool releases = (parameters.station_status & Parameters::kUnlock) != 0;
  if (!releases) progress.claimant = master;
  if (is_intruder(master, address, slave)) return false;
  progress.held = progress.configured = false;
  progress.released = releases;
  if (releases && !outlasts_a_start_up(slave.state)) slave.state = DpState::kWaitPrm;
  progress.parameterised = progress.parameterised || !releases;
  return !releases;
}

bool StartUps::on_chk_cfg(Address master, Address address, const DpSlave& slave) {
  if (is_intruder(master, address, slave)) return false;
  return progress_[number(address)].configured = true;
}

// E5 only says that the frame arrived. The next diagnosis tells whether it was accepted.
void StartUps::on_acknowledged(const Question& question, DpSlave& slave) {
  const Address address = question.slave;
  if (is_intruder(question.master, address, slave) || progress_[number(address)].released) return;
  pause_until(address, question.time);
  const bool begins = question.service == Service::kSetPrm;
  if (begins) {
    Spell& spell = spell_of(address);
    if (std::exchange(spell.diagnosed, false)) fail_start_up(address, slave, question.time);
    spell.setting_up = true;
    spell.longest_pause = {};
  }
  if (outlasts_a_start_up(slave.state) || is_stalled(slave.state) ||
      slave.state == DpState::kDataExchange) {
    return;
  }
  slave.state = begins ? DpState::kWaitCfg : DpState::kConfigured;
}

// A fault bit stays set from an earlier start-up, perhaps by another master or another project.
DpState StartUps::refusal_in(const Diagnosis& diagnosis, Address address, DpSlave& slave) {
  const Progress& progress = progress_[number(address)];
  const bool unsupported = diagnosis.has(Diagnosis::kNotSupported) &&
                           diagnosis.has(Diagnosis::kWantsParameters) && progress.parameterised;
  const bool parameters = diagnosis.has(Diagnosis::kParameterFault) || unsupported;
  if (!parameters && !diagnosis.has(Diagnosis::kConfigurationFault)) return DpState::kUnknown;
  const DpState refusal = parameters ? DpState::kParameterFault : DpState::kConfigurationFault;
  const bool fresh = (parameters ? progress.parameterised : progress.configured) ||
                     slave.state == DpState::kDataExchange || slave.state == refusal;
  const bool old = !fresh && ++spell_of(address).old_faults < kTimesInARow;
  slave.old_refusal = old ? refusal : DpState::kUnknown;
  return old ? DpState::kUnknown : refusal;
}

void StartUps::follow_stall(Address address, DpSlave& slave, const Diagnosis& diagnosis,
                            Time time) {
  Spell& spell = spell_of(address);
  const bool is_static = diagnosis.has(Diagnosis::kStaticDiagnosis);
  const bool working = slave.state == DpState::kDataExchange;
  if (spell.stalls == 0) spell.first_stall = time;
  spell.stalls = std::min(spell.stalls + 1, kStallsOfAStart);
  const bool lasts =
      spell.stalls == kStallsOfAStart ||
      (spell.stalls >= kTimesInARow && (working || time - spell.first_stall >= kStallOfAStart));
  if (!lasts || (!is_static && slave.state == DpState::kStartUpLoop)) return;
  const DpState before =
      std::exchange(slave.state, is_static ? DpState::kStaticDiagnosis : DpState::kNotReady);
  if (is_stalled(before)) return;
  collector_.raise(working && is_static ? kStaticDiagnosis : kStartUpDelayed, spell.first_stall,
                   address,
                   fmt::format(fmt::runtime(is_static ? "Slave {} says that it has no valid data."
                                                      : "Slave {} says that it is not ready."),
                               number(address)));
}

// Returns whether the master that asks is kept out by another.
bool StartUps::follow_holder(const Question& question, DpSlave& slave, const Diagnosis& diagnosis,
                             Time time) {
  const Address address = question.slave;
  Progress& progress = progress_[number(address)];
  progress.held = diagnosis.master && !diagnosis.has(Diagnosis::kWantsParameters);
  if (diagnosis.master) {
    if (slave.master && slave.master != diagnosis.master) progress.configured = false;
    slave.master = diagnosis.master;
  } else if (!diagnosis.has(Diagnosis::kLocked)) {
    progress.foreign_polls = 0;
    return false;
  }
  if (diagnosis.master == question.master) {
    progress.holder_heard = true;
    progress.claimant.reset();
    return false;
  }
  if (!is_locked_out(question.master, address)) return false;
  progress.held = true;
  // What this master sent was never taken.
  if (slave.state != DpState::kDataExchange) slave.state = DpState::kUnknown;
  spell_of(address).setting_up = false;
  lock_out(question.master, address, slave, time);
  return true;
}

void StartUps::on_diagnosis(const Question& question, DpSlave& slave, const Diagnosis& diagnosis,
                            Time time) {
  const Address address = question.slave;
  Progress& progress = progress_[number(address)];
  if (follow_holder(question, slave, diagnosis, time)) return;
  const bool foreign = slave.master && slave.master != question.master;

  // A tool's request does not restart the watchdog.
  const std::optional<Time> served = progress.served;
  const auto pause = pause_until(address, question.time);
  if (foreign) progress.served = served;

  Spell& spell = spell_of(address);
  spell.closed_saps = 0;
  spell.diagnosed = true;
  const DpState before = slave.state;
  const DpState refusal = refusal_in(diagnosis, address, slave);
  const bool wants = diagnosis.has(Diagnosis::kWantsParameters);
  if (refusal == DpState::kUnknown && !wants && diagnosis.master &&
      diagnosis.has(Diagnosis::kStaticDiagnosis | Diagnosis::kNotReady)) {
    return follow_stall(address, slave, diagnosis, time);
  }
  spell.stalls = 0;
  if (refusal != DpState::kUnknown) {
    slave.state = refusal;
    slave.failed_start_ups = 0;
    spell.setting_up = false;
  } else if (wants) {
    if (!outlasts_a_start_up(before)) slave.state = DpState::kWaitPrm;
  } else if (before != DpState::kDataExchange && before != DpState::kUnknown &&
             before != DpState::kStartUpLoop && diagnosis.master) {
    slave.state = DpState::kConfigured;
  }
  announce(address, slave, before, diagnosis, time, pause);
  if (wants && !foreign) fail_start_up(address, slave, time);
}

void StartUps::announce(Address address, DpSlave& slave, DpState before, const Diagnosis& diagnosis,
                        Time time, std::optional<Duration> pause) {
  if (slave.state == before) return;
  if (before == DpState::kDataExchange) {
    leave_exchange(
        address, slave, time, pause,
        fmt::format("Slave {} left data exchange and must be set up again.", number(address)));
  }
  if (slave.state == DpState::kParameterFault) {
    collector_.raise(kParameterFault, time, address,
                     parameter_fault_text(address, slave, diagnosis));
  } else if (slave.state == DpState::kConfigurationFault) {
    collector_.raise(kConfigurationFault, time, address, configuration_fault_text(address, slave));
  }
}

void StartUps::on_lost(Address address, DpSlave& slave) {
  slave.state = slave.old_refusal = DpState::kUnknown;
  slave.failed_start_ups = 0;
  Progress& progress = progress_[number(address)];
  progress = {.exchanges = progress.exchanges, .away = true, .holder_heard = progress.holder_heard};
}

void StartUps::on_gap() {
  for (Progress& progress : progress_) {
    progress.served.reset();
    progress.configured = false;
  }
}

}  // namespace fieldtap::measure::profibus
