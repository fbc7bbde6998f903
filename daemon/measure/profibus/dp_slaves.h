#pragma once

#include <array>

#include "daemon/measure/profibus/update_watch.h"
#include "decoders/profibus/dp.h"

namespace fieldtap::measure::profibus {

// What is kept of a request until its reply.
struct Question {
  Address master{};
  Address slave{};
  Service service = Service::kNone;
  std::size_t data_bytes = 0;
  Time time;
};

// Follows each slave through the DP start-up, its diagnoses and its data exchange.
class DpSlaves {
 public:
  explicit DpSlaves(Collector& collector) : collector_(collector), updates_(collector) {}

  void on_request(const Telegram& request, Service service) {
    if (service != Service::kDataExchange)
      note_request(request.sa, request.da, request.data, service);
  }
  // `reply` may be a short acknowledgement.
  void on_reply(const Question& question, const Telegram& reply, Time time);
  // A diagnosis says what it is, so it needs no request.
  void on_diagnosis(const Telegram& reply, Time time);
  void on_lost(Address slave);
  // An exchange may have gone unheard, so the next update interval would be too long.
  void miss(Address slave) {
    interrupt(slave);
    updates_.doubt(slave);
  }
  // The same for all, but a silence is no excuse for a missed deadline: see `doubt_all`.
  void miss_all() { updating_ = {}; }
  void doubt_all() { updates_.doubt_all(); }

  AddressMap<DpSlave> slaves() const;

 private:
  // Its data exchange really stopped, so the time to the next is an outage and no update interval.
  void interrupt(Address slave) { updating_[number(slave)] = false; }
  void note_request(Address master, Address address, Bytes data, Service service);
  void on_data_exchange(const Question& question, const Telegram& reply, Time time);
  void follow_state(Address address, const Diagnosis& diagnosis, Time time);
  void follow_fault(Address address, const Diagnosis& diagnosis, Time time);

  Collector& collector_;
  UpdateWatch updates_;
  AddressMap<DpSlave> slaves_;
  std::array<bool, 128> updating_{};
};

}  // namespace fieldtap::measure::profibus
