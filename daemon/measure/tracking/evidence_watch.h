#pragma once

#include <map>
#include <optional>

#include "daemon/measure/statistics/statistics.h"
#include "daemon/measure/tracking/bursts.h"
#include "daemon/measure/tracking/clock_watch.h"

namespace fieldtap::measure::inline tracking {

// Gathers the evidence that is the same on every bus. Nothing here runs for an ordinary frame.
class EvidenceWatch {
 public:
  // `closed` is what the collector's closed windows hold.
  EvidenceWatch(Collector& collector, const Statistics& closed);

  void on_damage(Time time, std::optional<Address> sender);
  void on_retry(Time time, Address station) { retries_.add(collector_, time, station); }
  void on_lost(Address station, Time time, Time last_heard);
  void on_back(Address station, Time time);
  void reach(Time now);

  std::optional<RecentDamage> recent(const Statistics& open) const;

 private:
  // The first to be lost of those that may have left together.
  struct Departure {
    Address station;
    Time time;
    Count frame;  // of the latest that was lost
    bool alone = true;
  };

  // The totals since the start.
  RecentDamage mark(Time time, const Statistics& open) const;
  void age_damage(Time time);

  Collector& collector_;
  const Statistics& closed_;
  ClockWatch clocks_;
  Bursts damage_;
  Bursts retries_;

  // Recent damage is that since `older_`, whose place `newer_` takes in time.
  RecentDamage older_;
  RecentDamage newer_;
  Count damage_count_ = 0;
  Time last_damage_;

  std::map<Address, Time> away_since_;
  std::optional<Departure> departure_;
};

}  // namespace fieldtap::measure::inline tracking
