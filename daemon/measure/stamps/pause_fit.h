#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "daemon/measure/stamps/idle_track.h"
#include "daemon/measure/stamps/pause_kind.h"

namespace fieldtap::measure::inline stamps {

// What a read says of the pauses. Times are in microseconds, and variances in their square.
struct Sighting {
  std::size_t frame = 0;  // in which it ended
  // Its arrival less the time of all bytes so far: at least the sum of the pauses up to that frame.
  double idle = 0;
  // The adapter's timer may have ended it at any moment until a further byte was in. That is up to
  // `wait` after its last byte, and with the chance `at_end`, the next pause as well.
  double wait = 0;
  double at_end = 0;
  std::uint64_t bytes = 0;  // since the read before
  double depth = 0;         // how far past the middle of its frame it ended, if within the frame
  bool cut = false;         // the timer may have ended this read, or another, with the frame
};

struct KindFit {
  PauseKind kind;
  double mean = 0;
  double mean_variance = 0;  // how well the mean is known
  double variance = 0;       // of one pause
  double freedom = 0;        // the variance that its mean is allowed about its family's
  double count = 0;          // in the frames fitted
  double stalls = 0;         // legs with a stall and such a pause
};

// The recent traffic.
struct Stretch {
  std::vector<std::uint16_t> pauses;  // the kind of that before each frame
  std::vector<Sighting> sightings;
  double timer = 0;  // the adapter's
};

struct Placement {
  double idle = 0;  // the sum of the pauses up to the frame
  double variance = 0;
  bool unsure = false;      // bytes may be missing here, or the host looked away as pauses varied
  bool wild = false;        // of those, the ones with a stall that may not be the bus's
  bool stalled = false;     // of those, the ones where only damage makes that so
  bool after_loss = false;  // the host looked away for longer than the bytes account for
};

// Learns the mean and the variance of each kind of pause from the reads. A kind that is steady is
// then taken from its mean, and one that varies from the reads around it.
class PauseFit {
 public:
  std::vector<KindFit>& kinds() { return kinds_; }
  const std::vector<KindFit>& kinds() const { return kinds_; }

  // Places the frames from `first` on. The stretch needs a sighting.
  void place(const Stretch& stretch, std::size_t first, std::vector<Placement>& placements);

  // Whether the frames just placed needed many more stalls than those before them.
  bool has_changed() const { return changed_; }
  // The next frames are fitted from the start.
  void forget() { fresh_legs_ = 0; }
  double read_noise() const { return noise_; }  // the variance of a read that is not late
  // Above zero where the bytes take longer than the bit rate says, and below where they take less.
  int byte_time_misfit(const Stretch& stretch) const;

 private:
  void start_afresh(const Stretch& stretch);
  void learn(const Stretch& stretch, int rounds);
  void track(const Stretch& stretch);
  void fit_variances(const Stretch& stretch);
  std::size_t stalled_pause(const Stretch& stretch, std::size_t leg) const;
  void place_leg(const Stretch& stretch, std::size_t leg, std::span<Placement> placements) const;

  std::vector<KindFit> kinds_;
  std::vector<Leg> legs_;
  double noise_ = 0;
  double widest_ = 0;        // the freedom that a new kind starts with
  double model_doubt_ = 0;   // the variance of a placement that comes of the means' errors
  double usual_frames_ = 0;  // in a leg
  bool changed_ = false;
  std::size_t fresh_legs_ = 0;
  std::size_t legs_since_afresh_ = 0;
  std::size_t legs_since_learning_ = 0;
};

}  // namespace fieldtap::measure::inline stamps
