#include "daemon/diagnose/catalogue/catalogue.h"

#include <algorithm>
#include <iterator>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {
namespace {

const std::vector<Entry>& entries() {
  static const std::vector<Entry> all = [] {
    std::vector<Entry> rows;
    for (const auto topic : {line_rows, station_rows, dp_rows, deadline_rows, model_rows, mvb_rows,
                             dual_rows, other_rows})
      std::ranges::copy(topic(), std::back_inserter(rows));
    return rows;
  }();
  return all;
}

constexpr std::string_view kIntroduction = R"(# Findings

<!-- `fieldtap manual findings` writes this page from daemon/diagnose/catalogue/. -->

A finding says what is wrong, gives its evidence, and says what to do. In the API it also has a `kind`
from this page, its culprits in `stations` and `ports`, `first_seen` and `last_seen`, a `count`, and
`active`, which says whether it still holds.

A state, such as a station that is gone, holds until it ends. Something that happens in a moment, such
as a lost token, holds for five seconds. From its third time on it holds for three times its usual
spacing, up to 15 minutes, so that a fault that keeps coming back does not look cured in between. A
departure from a model holds until the daemon has seen it clear, which takes a minute or two.

On a live bus, health is the worst severity among the findings that hold now. The others stay listed
below them, with their times. For a capture, a finished replay or a range of the history, health and
`--fail-on` cover every finding.
)";

std::string_view severity_word(v1::Severity severity) {
  if (severity == kFault) return "fault";
  return severity == kWarning ? "warning" : "note";
}

}  // namespace

const Entry& entry_for(v1::FindingKind kind) {
  return entries().at(std::ranges::find(entries(), kind, &Entry::kind) - entries().begin());
}

std::string findings_page() {
  std::string page(kIntroduction);
  for (const Entry& entry : entries()) {
    page += fmt::format(
        "\n## {}\n\n{}\n\n- **Severity:** {}{}.\n- **How it is recognised:** {}\n- **What to do:** "
        "{}\n",
        v1::FindingKind_Name(entry.kind).substr(std::string_view("FINDING_KIND_").size()),
        entry.meaning, severity_word(entry.severity),
        entry.mild == entry.severity ? "" : fmt::format(" or {}", severity_word(entry.mild)),
        entry.recognised, entry.advice);
  }
  return page;
}

}  // namespace fieldtap::diagnose::inline catalogue
