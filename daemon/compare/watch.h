#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "daemon/compare/assessment.h"

namespace fieldtap {

inline constexpr EventKind kDeparture{"DEPARTURE", Severity::kFault};
inline constexpr EventKind kDepartureCleared{"DEPARTURE_CLEARED", Severity::kInfo};
inline constexpr EventKind kStarvationWarning{"STARVATION_WARNING", Severity::kWarning};
inline constexpr EventKind kStarvationWarningCleared{"STARVATION_WARNING_CLEARED", Severity::kInfo};

// For one look. A live bus is looked at thousands of times a day.
inline constexpr double kLiveFalseAlarms = 1e-5;

// The options for judging one of many short spans: stricter, and with no more simulation than the
// span's own traffic warrants.
AssessOptions for_short_span(AssessOptions options, const Measurements& span);

// Judges the latest few windows of a live bus together, and tells when a verdict changes.
class DepartureWatch {
 public:
  static constexpr std::size_t kWindows = 6;

  explicit DepartureWatch(AssessOptions options = {});

  // Each window as it closes, in order. The events have no sequence number yet.
  std::vector<Event> add_window(const Measurements& window);

 private:
  // Quantity, station, priority and port.
  using Key =
      std::tuple<std::string, std::optional<Address>, std::optional<int>, std::optional<Address>>;
  // Counts towards clearing each alarm that is raised.
  using Alarms = std::map<Key, int>;

  void learn_responses(const Statistics& window);
  void follow_departures(const Assessment& assessment, Time now, std::vector<Event>& events);
  void follow_backlogs(const Measurements& recent, const Assessment& assessment, Time now,
                       std::vector<Event>& events);

  AssessOptions options_;
  std::deque<Statistics> windows_;
  AddressMap<Moments> first_responses_;  // until there are enough to go into the options
  Alarms departures_;
  Alarms warnings_;
};

}  // namespace fieldtap
