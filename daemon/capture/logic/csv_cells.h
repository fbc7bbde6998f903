#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "daemon/capture/logic/trial.h"

namespace fieldtap::capture::logic {

using Row = std::vector<std::string_view>;

// Undoes a spreadsheet that did not know the separator, and so took each row for one cell.
std::string_view plain_row(std::string_view text);

// Cuts at separators outside quotes. Empty cells at the end are left out.
void split_row(std::string_view text, char separator, Row& cells);

std::optional<bool> level_of(std::string_view cell);

// A decimal number of units, in nanoseconds. The whole units stay exact, however many they are.
std::optional<line::Tick> parse_time(std::string_view cell, double unit_ns);

}  // namespace fieldtap::capture::logic
