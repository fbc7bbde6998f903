#pragma once

#include "daemon/models/queueing/queues.h"
#include "decoders/profibus/telegram.h"

// What a running bus tells the outside. A prediction needs only an Observer.
namespace fieldtap::models::profibus {

using namespace fieldtap::profibus;

// Stations and slaves are counted in the scenario's order.
class Observer {
 public:
  virtual ~Observer() = default;

  virtual void on_visit(std::size_t /*station*/, Duration /*rotation*/) {}
  virtual void on_message(const Message& /*message*/, Address /*to*/, Duration /*start*/) {}
  virtual void on_update(std::size_t /*slave*/, Duration /*interval*/) {}
  // A poll list starts. The one before took `length` until now, and may have taken several visits.
  virtual void on_cycle(std::size_t /*station*/, Duration /*length*/, bool /*cut*/) {}
  virtual void on_job(std::size_t /*station*/, Duration /*taken*/) {}
};

struct Transmission {
  Duration start;
  Telegram telegram;
};

// Takes every frame, in order of time.
class Cable {
 public:
  virtual ~Cable() = default;

  // Returns whether its receiver gets it whole.
  virtual bool carry(const Transmission& frame) = 0;
  // The two overlap, and nobody gets either.
  virtual void collide(const Transmission& one, const Transmission& other) = 0;
};

}  // namespace fieldtap::models::profibus
