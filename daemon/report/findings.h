#pragma once

#include <optional>
#include <string>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report {

// Rewrites `load`, `findings` and `health` from the rest of the report, so that it also serves a
// report that was merged from others.
void conclude(v1::Bus& bus);

void add_finding(v1::Bus& bus, v1::Severity severity, std::optional<std::uint32_t> station,
                 std::string text);

// How often it happened; at that station, if one is given.
std::uint64_t count_events(const v1::Bus& bus, v1::EventKind kind,
                           std::optional<std::uint32_t> station = std::nullopt);
// The text of the station's latest event of that kind, or nothing.
std::string last_event_text(const v1::Bus& bus, v1::EventKind kind, std::uint32_t station);
// Its number, or its whole 48-bit address.
std::string station_name(const v1::Station& station);
std::string station_name(const v1::Bus& bus, std::uint32_t address);
// "1 frame", "3 frames".
std::string counted(std::uint64_t count, std::string_view noun);

}  // namespace fieldtap::report
