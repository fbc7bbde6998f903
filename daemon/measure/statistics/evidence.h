#pragma once

// proto/fieldtap/v1/evidence.proto says what each member means.

#include <map>

#include "daemon/measure/statistics/address_map.h"
#include "daemon/measure/statistics/distribution.h"
#include "daemon/measure/statistics/metric.h"

namespace fieldtap::measure::inline statistics {

struct Signs {
  Occurrences damage;
  Count damaged_replies = 0;
  Count damage_after_token = 0;
  Occurrences double_replies;
  Occurrences slow_starts;
  Occurrences late_replies;
  Occurrences collisions;
  Count silent_tries = 0;
  Occurrences silences;
  Occurrences given_up;
  Occurrences missed_tokens;
  Occurrences silent_holds;
  Moments silent_hold;
  Count tool_requests = 0;
  Occurrences brief_absences;
  Occurrences left_together;

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"damage", &Signs::damage},
        Metric{"damaged_replies", &Signs::damaged_replies},
        Metric{"damage_after_token", &Signs::damage_after_token},
        Metric{"double_replies", &Signs::double_replies},
        Metric{"slow_starts", &Signs::slow_starts, Needs::kExactStamps},
        Metric{"late_replies", &Signs::late_replies},
        Metric{"collisions", &Signs::collisions},
        Metric{"silent_tries", &Signs::silent_tries},
        Metric{"silences", &Signs::silences},
        Metric{"given_up", &Signs::given_up},
        Metric{"missed_tokens", &Signs::missed_tokens},
        Metric{"silent_holds", &Signs::silent_holds, Needs::kAnyStamps},
        Metric{"silent_hold", &Signs::silent_hold, Needs::kAnyStamps},
        Metric{"tool_requests", &Signs::tool_requests},
        Metric{"brief_absences", &Signs::brief_absences},
        Metric{"left_together", &Signs::left_together},
    };
  }
  bool operator==(const Signs&) const = default;
};

struct DamageClock {
  Occurrences damage;
  Count periods = 0;
  Duration span{};
  Count returns = 0;
  Count sender_changes = 0;

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"damage", &DamageClock::damage},
        Metric{"periods", &DamageClock::periods},
        Metric{"span_us", &DamageClock::span},
        Metric{"returns", &DamageClock::returns},
        Metric{"sender_changes", &DamageClock::sender_changes},
    };
  }
  bool operator==(const DamageClock&) const = default;
};

// By their bands.
using DamageClocks = std::map<std::uint32_t, DamageClock>;

struct Evidence {
  Occurrences damage;
  Occurrences unplaced_damage;
  AddressMap<Signs> stations;
  DamageClocks clocks;

  static constexpr auto metrics() {
    return std::tuple{Metric{"damage", &Evidence::damage},
                      Metric{"unplaced_damage", &Evidence::unplaced_damage}};
  }
  Evidence& operator+=(const Evidence& other) {
    merge_metrics(*this, other);
    for (const auto& [address, signs] : other.stations) merge_metrics(stations[address], signs);
    for (const auto& [band, clock] : other.clocks) merge_metrics(clocks[band], clock);
    return *this;
  }
  bool operator==(const Evidence&) const = default;
};

struct SenderShare {
  Count damage = 0;
  Count turns = 0;
  Count bytes = 0;
};

struct RecentDamage {
  Time start;
  Count damage = 0;
  std::map<Address, SenderShare> senders;
};

}  // namespace fieldtap::measure::inline statistics
