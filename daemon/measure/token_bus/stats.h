#pragma once

#include "daemon/measure/statistics/distribution.h"
#include "daemon/measure/statistics/metric.h"
#include "decoders/token_bus/mac.h"

namespace fieldtap::measure::token_bus {

using namespace fieldtap::token_bus;

// What adds up on a token bus. proto/fieldtap/v1/token_bus.proto says what each member means.
struct Stats {
  Count claim_tokens = 0;
  Count solicitations = 0;
  Count who_follows = 0;
  Count set_successors = 0;
  Count contentions = 0;
  Occurrences unknown_frames;
  Occurrences unlisted_frames;

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"claim_tokens", &Stats::claim_tokens},
        Metric{"solicitations", &Stats::solicitations},
        Metric{"who_follows", &Stats::who_follows},
        Metric{"set_successors", &Stats::set_successors},
        Metric{"contentions", &Stats::contentions},
        Metric{"unknown_frames", &Stats::unknown_frames},
        Metric{"unlisted_frames", &Stats::unlisted_frames},
    };
  }
  Stats& operator+=(const Stats& other) {
    merge_metrics(*this, other);
    return *this;
  }
  bool operator==(const Stats&) const = default;
};

}  // namespace fieldtap::measure::token_bus
