#pragma once

#include <array>

#include "daemon/measure/profibus/dp_masters.h"
#include "daemon/measure/profibus/services.h"

namespace fieldtap::measure::profibus {

// Follows each slave's state machine, and finds why it leaves data exchange or does not reach it.
class StartUps {
 public:
  StartUps(Collector& collector, const DpMasters& masters, Services& services)
      : collector_(collector), masters_(masters), services_(services) {}

  void on_exchange(const Question& question, DpSlave& slave, Time time) {
    Progress& progress = progress_[number(question.slave)];
    ++progress.exchanges;
    progress.served = question.time;
    if (slave.state != DpState::kDataExchange) [[unlikely]]
      enter_exchange(question.slave, slave, time);
  }
  void on_refused_exchange(const Question& question, DpSlave& slave, FunctionCode reply, Time time);
  // These two return false where the slave belongs to another master, and takes no notice.
  bool on_set_prm(Address master, Address address, DpSlave& slave, const Parameters& parameters);
  bool on_chk_cfg(Address master, Address address, const DpSlave& slave);
  // `slave` has its new parameters.
  void judge_exit(Address address, DpSlave& slave);
  // For Set_Prm and Chk_Cfg.
  void on_acknowledged(const Question& question, DpSlave& slave);
  void on_diagnosis_request(const Telegram& request) {
    progress_[number(request.da)].asked_urgently = request.fc.high_priority();
  }
  void on_diagnosis(const Question& question, DpSlave& slave, const Diagnosis& diagnosis,
                    Time time);
  void on_lost(Address address, DpSlave& slave);
  // The listener missed traffic.
  void on_gap();

  Count exchanges(Address address) const { return progress_[number(address)].exchanges; }
  // Its last Chk_Cfg is the one that it works with.
  bool is_configured(Address address) const { return progress_[number(address)].configured; }

 private:
  // What has happened in a row, with no data exchanged between.
  struct Spell {
    Count after_exchanges = 0;
    bool setting_up = false;  // a Set_Prm was taken, and has not yet proved vain
    bool diagnosed = false;   // since that Set_Prm
    Duration longest_pause{};
    Time first_failure;
    int old_faults = 0;
    int refusals = 0;
    int closed_saps = 0;
    int stalls = 0;
    Time first_stall;
  };
  struct Progress {
    Count exchanges = 0;
    std::optional<Time> served;  // when its master last sent a request that it took
    bool away = false;
    bool held = false;  // by DpSlave::master
    bool released = false;
    bool parameterised = false;
    bool configured = false;
    bool asked_urgently = false;
    bool holder_heard = false;
    std::optional<Address> claimant;
    int foreign_polls = 0;
    std::optional<Time> unjudged_exit;
    Spell spell;
  };

  Spell& spell_of(Address address);
  bool is_intruder(Address master, Address address, const DpSlave& slave) const;
  bool is_locked_out(Address master, Address address);
  void lock_out(Address master, Address address, DpSlave& slave, Time time);
  std::optional<Duration> pause_until(Address address, Time time);
  void enter_exchange(Address address, DpSlave& slave, Time time);
  void leave_exchange(Address address, DpSlave& slave, Time time, std::optional<Duration> pause,
                      std::string text);
  void fail_start_up(Address address, DpSlave& slave, Time time);
  bool follow_holder(const Question& question, DpSlave& slave, const Diagnosis& diagnosis,
                     Time time);
  DpState refusal_in(const Diagnosis& diagnosis, Address address, DpSlave& slave);
  void announce(Address address, DpSlave& slave, DpState before, const Diagnosis& diagnosis,
                Time time, std::optional<Duration> pause);
  void follow_stall(Address address, DpSlave& slave, const Diagnosis& diagnosis, Time time);

  Collector& collector_;
  const DpMasters& masters_;
  Services& services_;
  std::array<Progress, 128> progress_;
};

}  // namespace fieldtap::measure::profibus
