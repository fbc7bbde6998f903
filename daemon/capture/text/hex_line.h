#pragma once

#include <string>

// Repairs to one line of a hex log, before its time and bytes are read.
namespace fieldtap::capture::inline text {

// Turns a terminal's colour codes and no-break spaces into spaces.
void blank_decoration(std::string& line);

void move_last_field_to_front(std::string& line, bool decimal_comma);

// Puts a space between a label in another script and the byte that touches it.
void detach_labels(std::string& line);

// Turns 12.00.00.004 into 12:00:00.004.
void give_time_colons(std::string& line);

// For a stream that was cut into lines anywhere. `half` is a byte's first digit, which is left
// from one line for the next.
void unfold(std::string& line, std::string& half);

}  // namespace fieldtap::capture::inline text
