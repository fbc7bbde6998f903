#pragma once

#include <functional>
#include <optional>
#include <string>

#include "fieldtap/v1/fleet.pb.h"

namespace fieldtap::fleet {

// Takes one part of a checkpoint. The parts merge, so that the whole is never in memory twice.
using CheckpointSink = std::function<void(const v1::FleetCheckpoint&)>;
using CheckpointSource = std::function<void(const CheckpointSink&)>;

// Replaces the file in one step, also over a power cut. Throws std::system_error.
void write_checkpoint(const std::string& path, const CheckpointSource& source);
// Empty for a file that is missing or damaged. Throws UserError for one of a later version.
std::optional<v1::FleetCheckpoint> read_checkpoint(const std::string& path);

}  // namespace fieldtap::fleet
