#pragma once

#include <optional>
#include <span>

#include "daemon/capture/scope/table.h"

// An oscilloscope samples evenly, but may write its times with fewer digits than their step needs.
namespace fieldtap::capture::scope {

// In seconds. Empty unless nearly all of the times rise in even steps.
std::optional<double> find_step(std::span<const Number> times);
// How many rows are missing between two. It is negative where the time does not go forward.
double rows_between(const Number& before, const Number& after, double step);
// To six digits, past which the times tell nothing.
double round_rate(double rate);

}  // namespace fieldtap::capture::scope
