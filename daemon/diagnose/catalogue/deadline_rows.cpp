// Deadlines and watchdogs.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> deadline_rows() {
  return {
      {v1::FINDING_KIND_DEADLINE_MISSED, kFault, kFault,
       "An update or a message came later than its deadline.",
       "The time between two updates of a DP slave or an MVB port is longer than its deadline, or "
       "that between two polls is longer than the slave's watchdog. With batched stamps, the mean "
       "must be. For queued messages, the share of late ones departs from the one that the "
       "scenario gives.",
       "Lower the load, or run `tune` for timers that meet the deadline."},
      {v1::FINDING_KIND_WATCHDOG_MARGIN, kWarning, kWarning,
       "A DP slave's watchdog nearly ran out.",
       "The time between two of its polls is over 80 % of its watchdog.",
       "Lengthen the watchdog or shorten the cycle."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
