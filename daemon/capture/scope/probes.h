#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "daemon/capture/logic/trial.h"
#include "daemon/capture/scope/slicer.h"

namespace fieldtap::capture::scope {

struct Track {
  std::string name;
  std::vector<float> volts;
};

// One channel, or the difference of two.
struct Probe {
  std::size_t plus = 0;
  std::optional<std::size_t> minus;

  std::string name(std::span<const Track> tracks) const;
  std::vector<float> volts(std::span<const Track> tracks) const;
};

// That which `wish` names: a channel's name, its number from 0, or two names with a minus between
// them. Empty if there is none.
std::optional<Probe> probe_named(std::span<const Track> tracks, std::string_view wish);

struct ProbeChoice {
  Probe probe;
  Levels levels;
  bool has_bus = false;
  std::optional<Probe> other;  // a channel that carries a bus too, and is no part of `probe`
};

// The probe that shows a bus best, or else that which swings most. The two wires of a line are
// preferred to their difference as the oscilloscope worked it out, and that to one wire.
ProbeChoice choose_probe(std::span<const Track> tracks, const line::Clock& clock,
                         const InputOptions& options);

}  // namespace fieldtap::capture::scope
