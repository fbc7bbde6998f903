#pragma once

#include "daemon/measure/statistics/address_map.h"
#include "daemon/measure/statistics/distribution.h"
#include "daemon/measure/statistics/dual_stats.h"
#include "daemon/measure/statistics/event.h"
#include "daemon/measure/statistics/evidence.h"
#include "daemon/measure/statistics/metric.h"
#include "daemon/measure/statistics/own_stats.h"
#include "daemon/measure/statistics/queue_statistics.h"
#include "daemon/measure/statistics/signal_stats.h"

namespace fieldtap::measure::inline statistics {

// proto/fieldtap/v1/report.proto says what each exported member means.

struct BusStats {
  Count frames = 0;
  Occurrences damaged_frames;
  Occurrences snapped_frames;
  Count lost_frames = 0;
  Count frame_bytes = 0;
  Count damaged_bytes = 0;
  Occurrences junk_bytes;
  Count junk_runs = 0;
  Count lost_bytes = 0;
  Count gaps = 0;
  Count replies_without_request = 0;
  Duration listened{};
  Duration busy{};

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"frames", &BusStats::frames},
        Metric{"damaged_frames", &BusStats::damaged_frames},
        Metric{"snapped_frames", &BusStats::snapped_frames},
        Metric{"lost_frames", &BusStats::lost_frames},
        Metric{"frame_bytes", &BusStats::frame_bytes},
        Metric{"damaged_bytes", &BusStats::damaged_bytes},
        Metric{"junk_bytes", &BusStats::junk_bytes},
        Metric{"junk_runs", &BusStats::junk_runs},
        Metric{"lost_bytes", &BusStats::lost_bytes},
        Metric{"gaps", &BusStats::gaps},
        Metric{"replies_without_request", &BusStats::replies_without_request},
        Metric{"listened_us", &BusStats::listened, Needs::kAnyStamps},
        Metric{"busy_us", &BusStats::busy, Needs::kAnyStamps},
    };
  }
  bool operator==(const BusStats&) const = default;
};

struct StationStats {
  Count frames = 0;
  Count sent_bytes = 0;
  Count tokens = 0;
  Count token_repeats = 0;
  Count requests = 0;
  Occurrences unanswered;
  Occurrences retries;
  Occurrences ignored_replies;
  Count refusals = 0;
  Occurrences late_updates;
  Count damaged_frames = 0;
  Distribution rotation;
  Distribution hold;
  Distribution response;
  Distribution message_cycle;
  Distribution update_interval;

  Occurrences deadline_misses;
  Greatest longest_miss_us;
  Greatest longest_poll_gap_us;
  Greatest watchdog_used;
  Occurrences watchdog_misses;

  // Of a master's poll list.
  Distribution cycle;
  Occurrences cut_cycles;
  Count waiting_cycles = 0;
  Count pausing_cycles = 0;
  Count filled_cycles = 0;
  Moments global_control;

  // The rotations in which the ring did not change and nothing was unreadable.
  Moments settled_rotation;
  // The terms of the timed-token bound, as this station spent them: its message cycles, its ring
  // maintenance, and the time from the start of a token for it to its own first frame.
  Moments own_cycle;
  Moments own_maintenance;
  Moments token_pass;
  Trend rotation_trend;  // of the settled ones
  Trend response_trend;

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"frames", &StationStats::frames},
        Metric{"sent_bytes", &StationStats::sent_bytes},
        Metric{"tokens", &StationStats::tokens},
        Metric{"token_repeats", &StationStats::token_repeats},
        Metric{"requests", &StationStats::requests},
        Metric{"unanswered", &StationStats::unanswered},
        Metric{"retries", &StationStats::retries},
        Metric{"ignored_replies", &StationStats::ignored_replies},
        Metric{"refusals", &StationStats::refusals},
        Metric{"dp.late_updates", &StationStats::late_updates, Needs::kExactStamps},
        Metric{"damaged_frames", &StationStats::damaged_frames},
        Metric{"rotation", &StationStats::rotation, Needs::kAnyStamps},
        Metric{"hold", &StationStats::hold, Needs::kExactStamps},
        Metric{"response", &StationStats::response, Needs::kExactStamps},
        Metric{"message_cycle", &StationStats::message_cycle, Needs::kExactStamps},
        Metric{"update_interval", &StationStats::update_interval, Needs::kAnyStamps},
        Metric{"deadline.misses", &StationStats::deadline_misses, Needs::kExactStamps},
        Metric{"deadline.longest_miss_us", &StationStats::longest_miss_us, Needs::kExactStamps},
        Metric{"dp.longest_poll_gap_us", &StationStats::longest_poll_gap_us, Needs::kExactStamps},
        Metric{"dp.watchdog_used", &StationStats::watchdog_used, Needs::kExactStamps},
        Metric{"dp.watchdog_misses", &StationStats::watchdog_misses, Needs::kExactStamps},
        Metric{"master.cycle", &StationStats::cycle, Needs::kAnyStamps},
        Metric{"master.cut_cycles", &StationStats::cut_cycles},
        Metric{"master.waiting_cycles", &StationStats::waiting_cycles},
        Metric{"master.pausing_cycles", &StationStats::pausing_cycles, Needs::kExactStamps},
        Metric{"master.filled_cycles", &StationStats::filled_cycles},
        Metric{"master.global_control", &StationStats::global_control, Needs::kAnyStamps},
        Metric{"", &StationStats::settled_rotation},
        Metric{"", &StationStats::own_cycle},
        Metric{"", &StationStats::own_maintenance},
        Metric{"", &StationStats::token_pass},
        Metric{"", &StationStats::rotation_trend},
        Metric{"", &StationStats::response_trend},
    };
  }
  bool operator==(const StationStats&) const = default;
};

// All that adds up over time: the statistics of two windows merge into those of both, exactly.
struct Statistics {
  BusStats bus;
  AddressMap<StationStats> stations;
  AddressMap<SenderStats> senders;
  Evidence evidence;
  EventCounts events;
  OwnStats own;
  DualStats dual;
  SignalStats signals;

  Statistics& operator+=(const Statistics& other);
  bool operator==(const Statistics&) const = default;
};

}  // namespace fieldtap::measure::inline statistics
