#pragma once

#include "daemon/compare/assessment.h"
#include "daemon/diagnose/diagnose.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {

struct ReportOptions {
  bool histograms = false;  // give each summary its whole distribution
};

// A figure that the stamps cannot support is left out, with the reason in `absent`. Add any names,
// and then conclude().
v1::Bus build_bus_report(const measure::Measurements& measurements,
                         const compare::Assessment& assessment, const ReportOptions& options = {});

// Works out what follows from the rest of a report, also of a merged one, and has it diagnosed.
void conclude(v1::Bus& bus, const diagnose::Present& present = {});

void add_event_counts(const measure::EventCounts& counts, Timing timing, v1::Bus& bus);
v1::Event to_proto(const measure::Event& event, Timing timing);

// Adds the state of a deadline to its counts.
void fill_deadline(Duration limit, std::optional<Time> last_update, v1::Deadline& deadline);

void add_absence(v1::Bus& bus, std::string figure, std::string reason);
// For reasons that are worked out anew after a merge.
void drop_absences(v1::Bus& bus, std::string_view prefix);

}  // namespace fieldtap::report::inline build
