#include "daemon/diagnose/diagnose.h"

#include <algorithm>

#include "daemon/diagnose/deadlines.h"
#include "daemon/diagnose/h1/rules.h"
#include "daemon/diagnose/mvb/rules.h"
#include "daemon/diagnose/profibus/rules.h"
#include "daemon/diagnose/rules.h"
#include "daemon/diagnose/token_bus/rules.h"

namespace fieldtap::diagnose {
namespace {

void find_in_own_figures(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  if (bus.has_profibus()) profibus::find(findings);
  if (bus.has_mvb()) mvb::find(findings);
  if (bus.has_h1()) h1::find(findings);
  if (bus.has_token_bus()) token_bus::find(findings);
}

// A report that has stopped growing must not look healthy.
void find_in_daemon(Findings& findings, const std::vector<Notice>& notices) {
  struct Outage {
    v1::FindingKind kind;
    v1::EventKind begins;
    v1::EventKind ends;
    std::string_view past;
  };
  static constexpr std::array kOutages{
      Outage{FINDING_KIND_SOURCE_LOST, EVENT_KIND_SOURCE_LOST, EVENT_KIND_SOURCE_RESUMED,
             "The source could not be read, "},
      Outage{FINDING_KIND_RECORDING_STOPPED, EVENT_KIND_RECORDING_STOPPED,
             EVENT_KIND_RECORDING_RESUMED, "The recording stopped, "}};
  for (const auto& [kind, evidence, mild] : notices) {
    const auto outage = std::ranges::find(kOutages, kind, &Outage::kind);
    const Life life = outage == kOutages.end() ? findings.throughout()
                                               : findings.state(true, outage->begins, outage->ends);
    findings.add({kind, life, evidence, mild});
  }
  for (const auto& [kind, begins, ends, past] : kOutages) {
    if (std::ranges::count(notices, kind, &Notice::kind) > 0) continue;
    const Life life = findings.state(false, begins, ends);
    findings.add({kind, life, std::string(past) + times_text(life.count) + '.', true});
  }
}

}  // namespace

void diagnose(v1::Bus& bus, const Present& present) {
  Findings findings(bus, present.live);
  // Among causes of one severity, and where two explain each other, the earlier one leads.
  find_in_daemon(findings, present.notices);
  find_in_signal(findings);
  find_in_signal_quality(findings);
  find_in_dual_bus(findings);
  // An MVB device shows through its ports, so that bus has its own rules for a loss.
  if (!bus.has_mvb()) find_in_stations(findings);
  find_in_own_figures(findings);
  find_in_retries(findings);
  find_in_deadlines(findings);
  // It leaves out what follows from any of those.
  find_in_comparisons(findings);

  std::vector<v1::Finding> found = findings.take();
  const auto counts = [&](const v1::Finding& finding) { return finding.active() || !present.live; };
  std::ranges::stable_sort(found, std::greater{}, [&](const v1::Finding& finding) {
    return std::pair(counts(finding), finding.severity());
  });
  bus.set_health(!found.empty() && counts(found[0]) ? found[0].severity() : v1::SEVERITY_INFO);
  bus.mutable_findings()->Assign(found.begin(), found.end());
  *bus.mutable_deadlines() = sum_up_deadlines(bus);
  if (bus.deadlines().verdict() == v1::DEADLINE_VERDICT_UNSPECIFIED) bus.clear_deadlines();
}

}  // namespace fieldtap::diagnose
