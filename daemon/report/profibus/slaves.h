#pragma once

#include "daemon/measure/profibus/detail.h"
#include "daemon/report/build/section.h"

namespace fieldtap::report::profibus {

// Fills `dp` and `services`, as far as the station has shown them.
void fill_responder(const measure::Measurements& measurements, const Exporter& exporter,
                    const measure::profibus::Detail& detail, v1::Station& station);

// Tables of what devices have told of themselves: I&M records and PA values.
std::string devices_text(const v1::Bus& bus);

}  // namespace fieldtap::report::profibus
