#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "decoders/frame.h"

namespace fieldtap::measure::inline stamps {

// How a host stamped frames that do not carry their reads.
enum class HostStamps : std::uint8_t {
  kWorkedBack,  // from the arrival of a read, as if its bytes had followed each other at once
  kOnArrival,   // of the read that completed the frame
};

// Why rebuilt stamps are not to be trusted around some point.
enum class Unsure : std::uint8_t {
  kRough,    // they still serve to count a message
  kStalled,  // the bus stood still for as long as they say, but perhaps some frames earlier or
             // later
  kWild,
};

// What a protocol says of one kind of pause between frames, before any is measured. Times are in
// microseconds.
struct PauseKind {
  int family = 0;  // the pauses of a family are expected to be alike
  int sender = 0;  // and more so where one station ends them
  double usual = 0;
  double least = 0;
  double family_spread = 0;  // how far the family's mean may lie from `usual`
  double own_spread = 0;     // and this kind's from the family's
  double jitter = 0;         // of one pause about its kind's mean
  double stall_odds = 1;     // how likely it is, beside others, to hold a stall
  bool beside_damage = false;
  std::optional<Address> replier;  // set where the pause is that station's reply delay
};

// Sorts the pauses of one bus into kinds by the frames around them.
class PauseSorter {
 public:
  // Equal keys mean one kind.
  using Key = std::uint64_t;

  virtual ~PauseSorter() = default;

  // For the pause before each frame in turn.
  virtual Key sort(const Frame& frame) = 0;
  // One of a few keys, each for a whole family.
  virtual Key family_of(Key key) const = 0;
  virtual PauseKind describe(Key key) const = 0;
  virtual double byte_time() const = 0;  // in microseconds
};

}  // namespace fieldtap::measure::inline stamps
