#pragma once

#include <string>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap {

// The report for a terminal: findings first, then aligned tables.
std::string to_text(const v1::Report& report);
std::string to_text(const v1::Bus& bus);

// One line: when, what kind, and the sentence.
std::string to_text(const v1::Event& event);

}  // namespace fieldtap
