#pragma once

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::profibus {

// Each is in the file of its name.
void find_in_start_ups(Findings& findings);
void find_in_masters_modes(Findings& findings);  // with the start-ups
void find_in_exchanges(Findings& findings);
void find_in_services(Findings& findings);

// The time that a cause of a slave's restarts may lie from them: a slow master's few cycles.
inline constexpr std::chrono::seconds kRestartSlack{10};

// Blames each for its own fault. More than two are one finding, which gives the first as its
// example.
void blame_alike(Findings& findings, std::vector<Found> alike);

// What to set for a slave whose watchdog ran out, as a sentence.
std::string watchdog_advice(const v1::Bus& bus, const v1::Station& slave);

}  // namespace fieldtap::diagnose::profibus
