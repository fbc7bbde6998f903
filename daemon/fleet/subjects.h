#pragma once

#include <string>
#include <string_view>

#include "fieldtap/v1/fleet.pb.h"

namespace fieldtap::fleet {

inline constexpr const char* kStreamName = "FIELDTAP";

std::string subject_of(const v1::FleetRecord& record);
std::string subject_of(const v1::FleetHeartbeat& heartbeat);

// Both match every site if `site` is empty.
std::string record_subjects(std::string_view site);
std::string heartbeat_subjects(std::string_view site);

// The name of the site in a subject of either kind.
std::string site_in(std::string_view subject);

// The part of a subject at `index`, from zero. Empty if there is none.
std::string_view token_at(std::string_view subject, std::size_t index);

}  // namespace fieldtap::fleet
