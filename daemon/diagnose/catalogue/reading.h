#pragma once

// Looks things up in a report, for the rules and for the renderers.

#include <optional>
#include <string>

#include "daemon/base/timestamp.h"
#include "decoders/base/text.h"
#include "decoders/mvb/telegram.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::diagnose::inline catalogue {

using base::from_proto;
using base::us_text;
using fieldtap::mvb::port_name;

// Makes `seen` take in the other's times too.
void widen(v1::Seen& seen, const google::protobuf::Timestamp& time);
void widen(v1::Seen& seen, const v1::Seen& other);

// All events of that kind as one; those of that station, if one is given.
v1::EventCount events_of(const v1::Bus& bus, v1::EventKind kind,
                         std::optional<std::uint32_t> station = std::nullopt);

// Null for an address that is no station.
const v1::Station* find_station(const v1::Bus& bus, std::uint32_t address);
// Its number, or its whole 48-bit address.
std::string station_name(const v1::Station& station);
std::string station_name(const v1::Bus& bus, std::uint32_t address);

}  // namespace fieldtap::diagnose::inline catalogue
