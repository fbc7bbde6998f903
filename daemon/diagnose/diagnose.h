#pragma once

#include <string>
#include <vector>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::diagnose {

// Something that holds now, which a daemon knows and no frame shows.
struct Notice {
  v1::FindingKind kind;
  std::string evidence;  // whole sentences
  bool mild = false;
};

// What a daemon adds to a report's figures. A capture or a range of the history has none of it.
struct Present {
  bool live = false;  // the bus is still being listened to, so health is that of the present
  std::vector<Notice> notices;
};

// Rewrites `findings` and `health` from the rest of the report. It needs nothing else, so it serves
// a capture, a live bus, and minutes that were merged, alike.
void diagnose(v1::Bus& bus, const Present& present = {});

}  // namespace fieldtap::diagnose
