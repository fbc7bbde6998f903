#pragma once

#include <memory>
#include <string>

#include "daemon/monitor/config/config.h"

namespace fieldtap::monitor {

// Throws UserError.
std::unique_ptr<capture::Source> open_source(const BusConfig& bus);

// A live source is opened again when it fails. A replay ends.
inline bool is_live(const BusConfig& bus) { return bus.kind != SourceKind::kReplay; }

// How long to leave a source that has failed, after so many failures just before.
Duration reopen_after(const BusConfig& bus, int failures);

// A program may run for seconds before it fails to find its device.
inline bool works_once_open(const BusConfig& bus) { return bus.kind != SourceKind::kSigrok; }

// Checks what can be checked without listening, and returns what to call the bus. Throws UserError.
std::string examine_source(const BusConfig& bus);

}  // namespace fieldtap::monitor
