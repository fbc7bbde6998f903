#pragma once

#include <memory>
#include <optional>
#include <span>

#include "daemon/measure/queues/queue_inference.h"
#include "daemon/measure/queues/sending_rule.h"
#include "daemon/measure/statistics/statistics.h"
#include "daemon/measure/statistics/timeline.h"
#include "daemon/measure/tracking/observation.h"

namespace fieldtap::measure::inline tracking {

// Turns observations into timings and inferred waits. No tracker depends on what it finds, so it
// can run behind them, on another thread.
class Timings {
 public:
  Timings(const StreamInfo& stream, std::optional<Duration> ttr);

  void add(std::span<const Observation> observations);

  // Only `stations` and `senders` are filled.
  const Statistics& window() const { return window_; }
  Statistics close_window();
  const Timeline& rotations() const { return rotations_; }
  std::vector<Backlog> backlogs() const { return queues_.backlogs(); }

 private:
  struct Visit {
    Count number = 0;  // of all stations' visits; zero for none
    Time start;
    Time held_from;
  };
  struct Station {
    Address address{};
    StationStats* stats = nullptr;  // null until it is used in this window
    QueueInference::Sender* queues = nullptr;
    Visit visit;
    Count update_epoch = 0;
    Time updated;
  };

  Station& station(Address address);
  StationStats& stats(Station& station);
  QueueInference::Sender& queues(Station& station);

  void add_rare(const Observation& seen);
  void token_taken(Station& station, Time start, Time end);
  void token_released(Station& station, Time time);
  void exchange_done(Station& initiator, const Exchange& exchange);
  void responded(Station& station, Time time, Duration delay);
  void updated(Station& station, Time time, bool continues);
  SendingRule::Clarity clarity() const;

  Statistics window_;
  QueueInference queues_;
  std::unique_ptr<SendingRule> rule_;
  Timeline rotations_;

  AddressMap<Station> stations_;
  Count previous_visit_ = 0;  // the holder's
  Count visits_ = 0;
  Count disturbed_at_ = 0;
  Count broken_at_ = 0;
  Count epoch_ = 1;  // rises with each gap
  Time first_sign_;
};

}  // namespace fieldtap::measure::inline tracking
