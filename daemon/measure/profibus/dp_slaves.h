#pragma once

#include <array>

#include "daemon/measure/profibus/start_ups.h"
#include "daemon/measure/profibus/update_watch.h"
#include "decoders/profibus/dp.h"

namespace fieldtap::measure::profibus {

// Follows each slave through the DP start-up, its diagnoses and its data exchange.
class DpSlaves {
 public:
  explicit DpSlaves(Collector& collector)
      : collector_(collector),
        updates_(collector),
        masters_(collector),
        services_(collector),
        start_ups_(collector, masters_, services_) {}

  // It must be asked about every request.
  Service service_of(const Telegram& request) {
    return fieldtap::profibus::service_of(request, ppi_);
  }
  void on_request(const Telegram& request, Service service, Time time) {
    if (service == Service::kDataExchange) [[likely]] {
      masters_.on_outputs(request.sa, request.data, time);
    } else if (service != Service::kNone && service != Service::kFdlStatus) {
      note_request(request, service, time);
    }
  }
  // `reply` may be a short acknowledgement.
  void on_reply(const Question& question, const Telegram& reply, Time time);
  // A diagnosis says what it is, so it needs no request.
  void on_diagnosis(const Telegram& reply, Time time) {
    note_diagnosis({.master = reply.da, .slave = reply.sa, .time = time}, reply.data, time);
  }
  void on_lost(Address slave);
  void on_gap() { start_ups_.on_gap(); }
  // An exchange may have gone unheard, so the next update interval would be too long.
  void miss(Address slave, Time time) {
    interrupt(slave);
    updates_.doubt(slave, time);
  }
  // The same for all, but a silence is no excuse for a missed deadline: see `doubt_all`.
  void miss_all() { updating_ = {}; }
  void doubt_all(std::optional<Time> until) { updates_.doubt_all(until); }

  AddressMap<DpSlave> slaves() const;
  const DpMasters& masters() const { return masters_; }
  Services& services() { return services_; }
  const Services& services() const { return services_; }

 private:
  // Its data exchange really stopped, so the time to the next is an outage and no update interval.
  void interrupt(Address slave) { updating_[number(slave)] = false; }
  void note_request(const Telegram& request, Service service, Time time);
  void note_parameters(const Telegram& request);
  void note_configuration(const Telegram& request);
  void note_reply(const Question& question, const Telegram& reply, Time time);
  void note_diagnosis(const Question& question, Bytes data, Time time);
  void on_data_exchange(const Question& question, const Telegram& reply, Time time);
  void on_refused_exchange(const Question& question, FunctionCode reply, Time time);
  void on_unusual_exchange(const Question& question, const Telegram& reply, Time time);
  void check_outputs(const Question& question, DpSlave& slave);
  void check_inputs(const Question& question, DpSlave& slave, int length, Time time);
  void follow_fault(Address address, const Diagnosis& diagnosis, Time time);

  // Where no Chk_Cfg was heard, the inputs' length is learnt. These count data exchanges.
  struct LearntLength {
    Count since = 0;
    Count odd_since = 0;
    Count odd_until = 0;
  };

  Collector& collector_;
  UpdateWatch updates_;
  DpMasters masters_;
  Services services_;
  StartUps start_ups_;
  PpiStations ppi_;
  AddressMap<DpSlave> slaves_;
  std::array<bool, 128> updating_{};
  std::array<LearntLength, 128> learnt_;
};

}  // namespace fieldtap::measure::profibus
