#pragma once

#include <any>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include "daemon/measure/statistics/deadlines.h"
#include "daemon/measure/statistics/dual_stats.h"
#include "daemon/measure/statistics/event.h"
#include "daemon/measure/statistics/stamp_errors.h"
#include "daemon/measure/statistics/statistics.h"
#include "decoders/frame.h"

namespace fieldtap::measure::inline statistics {

// The values are those of fieldtap.v1.Role.
enum class Role : std::uint8_t { kUnknown = 0, kMaster = 1, kSlave = 2 };

// What is true of a station now, as opposed to what adds up.
struct StationState {
  Role role = Role::kUnknown;
  bool present = true;
  Time first_seen;
  Time last_seen;
  std::optional<std::uint16_t> ident;
  // Where each priority has a timer: by priority, the longest rotation at which it sent. Its timer
  // is at least that.
  std::array<std::optional<Duration>, 4> timers;
};

// All that is known about one bus. It is a value: a copy is a snapshot.
struct Measurements {
  // As the source gave it, but with the timing and the rate as the traffic bears them out.
  StreamInfo stream;
  std::string timing_note;                  // why the stamps are less than exact
  std::optional<StampErrors> stamp_errors;  // set for rebuilt stamps
  std::string rate_doubt;                   // how the stamps contradict the stated rate
  bool bit_rate_inferred = false;
  std::optional<Duration> ttr;
  Deadlines deadlines;
  std::optional<Duration> learnt_ttr;  // as the steps of the token's priority show it

  // The span that `statistics` covers. Empty without stamps, or before the first frame.
  std::optional<Time> start;
  std::optional<Time> end;
  Statistics statistics;

  // Only these are stations; `statistics` may also count addresses that were asked in vain.
  AddressMap<StationState> stations;
  std::vector<Address> ring;  // in token order
  bool silent = false;        // nothing is being heard, though the source is listening
  bool only_noise = false;
  std::optional<RecentDamage> recent_damage;
  // The earliest and the latest, in order. `statistics` counts them all.
  std::vector<Event> events;
  std::vector<Backlog> backlogs;
  Timeline rotations;  // of all token holders since the start; empty for a window
  std::map<Transmitter, SignalState> signals;  // likewise
  std::optional<DualState> dual;
  // State that only this kind of bus has. Its tracker's header names the type.
  std::any detail;

  // Zero unless the stamps were rebuilt.
  Duration stamp_error() const { return stamp_errors ? stamp_errors->stamp : Duration{}; }
};

}  // namespace fieldtap::measure::inline statistics
