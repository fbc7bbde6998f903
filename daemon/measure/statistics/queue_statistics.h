#pragma once

#include <array>
#include <compare>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "daemon/measure/statistics/timeline.h"
#include "decoders/protocol.h"

namespace fieldtap::measure::inline statistics {

// No bus shows more on the wire.
inline constexpr int kPriorities = 4;

// Few enough slots that each is long against the bus's memory, so their means give an interval.
class Trend : public Timeline {
 public:
  static constexpr std::size_t kSlots = 32;
  Trend() : Timeline(kSlots) {}
};

// Counts of arrivals between instants at which a queue was empty. Only there is the count exact, so
// queueing does not blur how regular the arrivals are.
class ArrivalBlocks {
 public:
  void add(Count messages, Duration length);
  ArrivalBlocks& operator+=(const ArrivalBlocks& other);
  bool operator==(const ArrivalBlocks&) const = default;

  Count blocks() const { return blocks_; }
  Count messages() const { return messages_; }
  // The variance of a count over its mean: 1 for Poisson arrivals and 0 for a clock.
  std::optional<double> dispersion() const;

 private:
  __extension__ using Wide = unsigned __int128;

  Count blocks_ = 0;
  Count messages_ = 0;
  Count message_squares_ = 0;
  Wide time_ = 0;
  Wide time_squares_ = 0;
  Wide products_ = 0;
};

// The messages of one station that have the same priority, receiver and kind.
struct FlowKey {
  int priority = 0;
  std::optional<Address> responder;
  bool process_data = false;  // by its service code; only its behaviour makes it cyclic
  bool set_up = false;        // as Exchange::Kind::kSetUp

  auto operator<=>(const FlowKey&) const = default;
};

struct FlowStats {
  Moments service;     // of every message
  Moments interval;    // between them
  Count polls = 0;     // those that came in step with the token
  Count on_clock = 0;  // those that fitted a fixed period
  ArrivalBlocks arrivals;

  Count messages() const { return service.count(); }
  FlowStats& operator+=(const FlowStats& other);
  bool operator==(const FlowStats&) const = default;
};

// The waits of one station's messages of one priority. The first four cover the same messages.
struct QueueStats {
  Trend expected_wait;
  Distribution drawn_wait;  // one possible history, for the spread and the tail
  Moments least_wait;
  Moments most_wait;
  Count unsolved = 0;  // messages of backlogs that were too long to work out
  Moments backlog;     // from one instant at which it was empty to the next, with messages between

  QueueStats& operator+=(const QueueStats& other);
  bool operator==(const QueueStats&) const = default;
};

// A station's latest messages, in which a fit looks for bursts.
class MessageLog {
 public:
  static constexpr std::size_t kKept = 1024;

  struct Entry {
    Time start;
    Duration length;
    FlowKey flow;
    Count visit;  // the number of the station's token visit
    bool operator==(const Entry&) const = default;
  };

  void add(const Entry& entry) {
    if (entries_.size() == 2 * kKept) entries_.erase(entries_.begin(), entries_.begin() + kKept);
    entries_.push_back(entry);
  }
  // Oldest first.
  std::span<const Entry> entries() const {
    return std::span(entries_).last(std::min(entries_.size(), kKept));
  }

  MessageLog& operator+=(const MessageLog& other);
  bool operator==(const MessageLog& other) const;

 private:
  std::vector<Entry> entries_;
};

struct SenderStats {
  std::array<QueueStats, kPriorities> queues;
  std::map<FlowKey, FlowStats> flows;

  // Under a hold time, as times since the master's previous visit began. The master compares these
  // with its TTR, so they can be judged later against any TTR.
  Distribution reach;  // a visit's last start of a cycle that needs hold time
  Trend reach_trend;
  Distribution queued_reach;  // every such start, cyclic polls apart
  Distribution stop;          // where it stopped sending
  Distribution cut;           // the same, where its poll list went on at the next visit
  MessageLog log;             // of all but process data

  SenderStats& operator+=(const SenderStats& other);
  bool operator==(const SenderStats&) const = default;
};

// What has passed since a queue was last seen empty, or else since it was first watched.
struct Backlog {
  Address station{};
  int priority = 0;
  Time since;
  Count visits = 0;
  Count messages = 0;
};

}  // namespace fieldtap::measure::inline statistics
