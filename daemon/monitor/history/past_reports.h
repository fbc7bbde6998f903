#pragma once

#include <functional>
#include <optional>
#include <string>

#include "daemon/compare/assessment.h"
#include "daemon/monitor/history/history.h"

namespace fieldtap::monitor::inline history {

// A minute as the history keeps it: without what conclude() derives.
v1::Bus minute_report(const measure::Measurements& minute, const compare::Assessment& assessment);

// Adds those of the last hour that is stored, for the stations that have none in `deadlines`. A
// history that cannot be read adds none.
void recall_watchdogs(History& history, const std::string& bus, measure::Deadlines& deadlines);

// One bus's minutes: those in the history, and the one that is still open.
struct Minutes {
  History& history;
  std::string bus;
  std::optional<v1::Bus> open;
  // Asked before each row. True ends the work with an ApiError.
  std::function<bool()> cancelled;
};

// Both throw ApiError or UserError.

// The exact merge of the minutes that overlap `span`, with histograms and not yet concluded. Empty
// if there are none. An hour whose minutes are gone counts whole. `report` gets the warnings.
std::optional<v1::Bus> merge_minutes(const Minutes& minutes, const TimeSpan& span,
                                     v1::Report* report = nullptr);
v1::ListPeriodsResponse list_periods(const Minutes& minutes, const v1::ListPeriodsRequest& request);

}  // namespace fieldtap::monitor::inline history
