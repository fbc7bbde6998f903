#include "daemon/diagnose/profibus/rules.h"

#include <fmt/format.h>

#include "daemon/diagnose/profibus/access_rules.h"
#include "daemon/diagnose/profibus/dp_rules.h"

namespace fieldtap::diagnose::profibus {

void find(Findings& findings) {
  find_in_access(findings);
  find_in_start_ups(findings);
  find_in_exchanges(findings);
  find_in_services(findings);
  find_in_masters_modes(findings);
  for (const v1::Station& station : findings.bus().stations()) {
    findings.add(
        {.kind = FINDING_KIND_REPLIES_IGNORED,
         .life = findings.moments(station.ignored_replies(), station.ignored_replies_seen()),
         .evidence = fmt::format("Station {} answered {} that its master then repeated.",
                                 station.address(), counted(station.ignored_replies(), "request")),
         .about = station.address()});
  }
}

}  // namespace fieldtap::diagnose::profibus
