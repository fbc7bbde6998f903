#pragma once

#include "daemon/measure/queues/queue_inference.h"

namespace fieldtap::measure::inline queues {

// What a token holder's conduct proves about its queues. As it stands, it proves nothing but that
// its messages were sent, and the tracker says when a queue was empty.
class SendingRule {
 public:
  // How much of the latest traffic was heard whole.
  struct Clarity {
    bool visit;
    bool rotation;  // the holder's previous visit, and all since
  };

  explicit SendingRule(QueueInference& queues) : queues_(queues) {}
  virtual ~SendingRule() = default;

  virtual void token_taken(QueueInference::Sender& /*sender*/, Time /*start*/) {}
  virtual void exchange_done(QueueInference::Sender& sender, const Exchange& exchange,
                             Clarity /*clarity*/) {
    if (exchange.kind != Exchange::Kind::kMaintenance)
      queues_.sent(sender, exchange, exchange.start);
  }
  virtual void token_released(Time /*time*/, Clarity /*clarity*/) {}

 protected:
  QueueInference& queues_;
};

}  // namespace fieldtap::measure::inline queues
