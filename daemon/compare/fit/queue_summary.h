#pragma once

#include <string>
#include <vector>

#include "daemon/compare/fit/flows.h"

namespace fieldtap::compare::inline fit {

// The values are those of fieldtap.v1.QueueState.
enum class QueueState : std::uint8_t { kQueued = 1, kCyclic = 2, kSaturated = 3 };

// What can be said of one station's messages of one priority. It points into the measurements.
struct QueueSummary {
  Address station{};
  int priority = 0;
  QueueState state = QueueState::kQueued;
  Count messages = 0;
  Count cyclic_messages = 0;
  measure::Moments service;
  measure::Moments update_interval;
  ArrivalPattern arrivals = ArrivalPattern::kUnknown;
  const measure::QueueStats* waits = nullptr;  // null where they cannot be told; `note` says why
  std::string note;

  // Since it was last seen empty.
  Duration backlog_age{};
  Count backlog_visits = 0;
  Count backlog_messages = 0;

  Count queued_messages() const { return messages - cyclic_messages; }
};

// Every queue that sent, by station and priority. It does no modelling, and is quick.
std::vector<QueueSummary> summarise_queues(const measure::Measurements& measurements);
// The same for one queue, whether or not it sent.
QueueSummary summarise_queue(const measure::Measurements& measurements, Address station,
                             int priority);

}  // namespace fieldtap::compare::inline fit
