#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "daemon/compare/assessment.h"

namespace fieldtap::compare {

inline constexpr measure::EventKind kDeparture{"DEPARTURE", measure::Severity::kFault};
inline constexpr measure::EventKind kDepartureCleared{"DEPARTURE_CLEARED",
                                                      measure::Severity::kInfo};
inline constexpr measure::EventKind kStarvationWarning{"STARVATION_WARNING",
                                                       measure::Severity::kWarning};
inline constexpr measure::EventKind kStarvationWarningCleared{"STARVATION_WARNING_CLEARED",
                                                              measure::Severity::kInfo};

// For one look. A live bus is looked at thousands of times a day.
inline constexpr double kLiveFalseAlarms = 1e-5;

// The options for judging one of many short spans: stricter, and with no more simulation than the
// span's own traffic warrants.
AssessOptions for_short_span(AssessOptions options, const measure::Measurements& span);

// Judges the latest few windows of a live bus together, and tells when a verdict changes.
class DepartureWatch {
 public:
  static constexpr std::size_t kWindows = 6;

  explicit DepartureWatch(AssessOptions options = {});

  // Each window as it closes, in order. The events have no sequence number yet.
  std::vector<measure::Event> add_window(const measure::Measurements& window);
  // Every comparison that has departed, as it last did. `departed` counts its spells.
  std::vector<Comparison> departures() const;

 private:
  // Quantity, station, priority and port.
  using Key =
      std::tuple<Quantity, std::optional<Address>, std::optional<int>, std::optional<Address>>;
  // Counts towards clearing each alarm that is raised.
  using Alarms = std::map<Key, int>;

  void learn_responses(const measure::Statistics& window);
  void follow_departures(Protocol protocol, const Assessment& assessment, Time now,
                         std::vector<measure::Event>& events);
  void follow_backlogs(const measure::Measurements& recent, const Assessment& assessment, Time now,
                       std::vector<measure::Event>& events);

  AssessOptions options_;
  std::deque<measure::Statistics> windows_;
  measure::AddressMap<measure::Moments>
      first_responses_;  // until there are enough to go into the options
  Alarms departures_;
  Alarms warnings_;
  std::map<Key, Comparison> departed_;
};

}  // namespace fieldtap::compare
