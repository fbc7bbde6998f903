#pragma once

// The catalogue's rows, by topic. Each is in the file of its name.

#include <vector>

#include "daemon/diagnose/catalogue/catalogue.h"

namespace fieldtap::diagnose::inline catalogue {

inline constexpr auto kFault = v1::SEVERITY_FAULT;
inline constexpr auto kWarning = v1::SEVERITY_WARNING;
inline constexpr auto kNote = v1::SEVERITY_INFO;

std::vector<Entry> line_rows();
std::vector<Entry> station_rows();
std::vector<Entry> dp_rows();
std::vector<Entry> deadline_rows();
std::vector<Entry> model_rows();
std::vector<Entry> mvb_rows();
std::vector<Entry> dual_rows();
std::vector<Entry> other_rows();

}  // namespace fieldtap::diagnose::inline catalogue
