#pragma once

#include <optional>
#include <string>

#include "daemon/compare/assessment.h"
#include "daemon/monitor/history/history.h"

namespace fieldtap::monitor::inline history {

// What one request may merge for one bus: 32 days.
inline constexpr std::int64_t kMaxMinutesMerged = std::int64_t{32} * 24 * 60;

// A minute as the history keeps it.
v1::Bus minute_report(const measure::Measurements& minute, const compare::Assessment& assessment);

// Adds those of the last hour that is stored, for the stations that have none in `deadlines`. A
// history that cannot be read adds none.
void recall_watchdogs(History& history, const std::string& bus, measure::Deadlines& deadlines);

// One bus's minutes: those in the history, and the one that is still open.
struct Minutes {
  History& history;
  std::string bus;
  std::optional<v1::Bus> open;
};

// Both throw ApiError or UserError.

// The exact merge of the minutes that overlap `span`, with histograms and not yet concluded. Empty
// if there are none.
std::optional<v1::Bus> merge_minutes(const Minutes& minutes, const TimeSpan& span);
v1::ListPeriodsResponse list_periods(const Minutes& minutes, const v1::ListPeriodsRequest& request);

}  // namespace fieldtap::monitor::inline history
