#pragma once

// What usually follows from a cause, and the evidence that several rules read.

#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::inline catalogue {

// All zero for a station that has none.
const v1::Signs& signs_of(const v1::Bus& bus, std::uint32_t address);
// Those that exchange cyclic data with it.
std::vector<std::uint32_t> slaves_of(const v1::Bus& bus, std::uint32_t master);
// Its losses are outages, and not the worst of many requests that it missed or garbled.
bool falls_silent(const v1::Bus& bus, std::uint32_t address);
// How long the effects of a mishap may take to show: a few cycles.
Duration few_cycles(const v1::Bus& bus);

// Of the culprits, when exchanges with them fail.
Explains failed_exchanges();
// Of the culprits, when that happens several times in a row.
Explains dropouts();
// Of anyone, when the cycle took longer `times` times.
Explains longer_cycles(const v1::Bus& bus, Count times);
// Of anyone, when no master polled for a while.
Explains stopped_polling();
// Of anyone, when a few of so many mishaps leave an E5 in place of data.
Explains stray_acknowledgements(Count times);
// Of anyone, when a cause also damaged so many frames.
Explains stray_damage(Count frames, Duration slack = std::chrono::seconds{1});

}  // namespace fieldtap::diagnose::inline catalogue
