#pragma once

#include "daemon/measure/profibus/detail.h"
#include "daemon/measure/tracking/collector.h"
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

// Follows what stations do with requests beside the DP start-up and data exchange: refusals, DP-V1
// and S7.
class Services {
 public:
  explicit Services(Collector& collector) : collector_(collector) {}

  void on_request(const Telegram& request, Service service, Time time);
  void on_reply(const Question& question, const Telegram& reply, Time time) {
    if (reply.fc.is_refusal()) return on_refusal(question, reply.fc, time);
    if (question.service == Service::kS7) on_s7_reply(question.slave, reply, time);
    if (question.service == Service::kAcyclic) on_acyclic_reply(question.slave, reply.data, time);
  }
  void on_refusal(const Question& question, FunctionCode reply, Time time);
  // A station that answers status requests has left so many others without a reply.
  void on_ignored(const Question& last, Count tries);

  const AddressMap<Responder>& responders() const { return responders_; }

 private:
  // A PPI request waits for its result.
  struct Job {
    bool open = false;
    bool any_done = false;
    Count polls = 0;
    Time since;
  };

  void on_s7_reply(Address station, const Telegram& reply, Time time);
  void on_acyclic_reply(Address station, Bytes pdu, Time time);
  ResponderStats& stats(Address station) { return collector_.own<Stats>().responders[station]; }

  Collector& collector_;
  AddressMap<Responder> responders_;
  AddressMap<AcyclicDialogue> dialogues_;
  AddressMap<Job> jobs_;
};

}  // namespace fieldtap::measure::profibus
