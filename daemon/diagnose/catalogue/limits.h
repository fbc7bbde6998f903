#pragma once

// Each deadline and watchdog of a report, held against what was observed.

#include <vector>

#include "daemon/diagnose/catalogue/reading.h"

namespace fieldtap::diagnose::inline catalogue {

struct Limit {
  enum class State : std::uint8_t { kMet, kUnsure, kMissed };

  v1::Margin margin;
  State state = State::kMet;
  double least_us = 0;  // of its update intervals
  double usual_us = 0;
  Count updates = 0;
  Count misses = 0;
  v1::Seen seen;
  bool overdue = false;    // the next update is late at the report's end
  bool mean_only = false;  // the stamps give no more, so `worst_us` is the mean

  double used() const { return margin.worst_us() / margin.limit_us(); }
  // "Slave 5", "Port 0x311".
  std::string name() const;
};

// Of the slaves and ports that were given one.
std::vector<Limit> deadlines_of(const v1::Bus& bus);
std::vector<Limit> watchdogs_of(const v1::Bus& bus);

// A master exchanges data with it, or tries to.
bool is_cyclic(const v1::Station& station);
bool delivers_data(const v1::Station& station);
bool is_watchdog_known(const v1::DpSlave& dp);

}  // namespace fieldtap::diagnose::inline catalogue
