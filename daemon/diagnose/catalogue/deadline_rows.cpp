// Deadlines and watchdogs.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> deadline_rows() {
  return {
      {v1::FINDING_KIND_DEADLINE_MISSED, kFault, kFault,
       "More messages miss their deadline than the model predicts.",
       "The share of late messages departs from the one that the scenario gives.",
       "Lower the load, or run `tune` for timers that meet the deadline."},
      {v1::FINDING_KIND_WATCHDOG_MARGIN, kWarning, kWarning,
       "A DP slave's watchdog nearly ran out.",
       "The time between two of its data exchanges is over 80 % of the watchdog heard in Set_Prm. "
       "This needs exact stamps.",
       "Lengthen the watchdog or shorten the cycle."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
