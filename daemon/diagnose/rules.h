#pragma once

#include "daemon/diagnose/catalogue/findings.h"

// The families of rules that serve every bus. Each is in the file of its name.
namespace fieldtap::diagnose {

void find_in_signal(Findings& findings);
// `noise` is the finding for all the damage, as long as no cause is known.
void find_in_damage(Findings& findings, Found noise);
void find_in_signal_quality(Findings& findings);
void find_in_stations(Findings& findings);
void find_in_retries(Findings& findings);  // with the stations
void find_in_dual_bus(Findings& findings);
void find_in_comparisons(Findings& findings);

}  // namespace fieldtap::diagnose
