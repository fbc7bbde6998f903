// Whether anything is heard, and whether it can be read.

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/consequences.h"
#include "daemon/diagnose/rules.h"

namespace fieldtap::diagnose {
namespace {

// A capture may begin and end inside a frame, and so may each gap.
constexpr Count kLongestFrameBytes = 255;
// With fewer, a share says nothing.
constexpr Count kBytesOfAShare = 100;
// A frame or two are cut where noise begins and ends.
constexpr std::chrono::seconds kEdgeOfNoise{1};

Count all_frames(const v1::Bus& bus) { return bus.frames() + bus.damaged_frames(); }
Count all_bytes(const v1::Bus& bus) {
  return bus.frame_bytes() + bus.damaged_bytes() + bus.junk_bytes();
}

bool has_only_stray_junk(const v1::Bus& bus) {
  const Count ends = 2 * (bus.gaps() + 1);
  return bus.junk_runs() <= ends && bus.junk_bytes() <= ends * kLongestFrameBytes &&
         bus.junk_bytes() <= std::max(kBytesOfAShare, all_bytes(bus) / 20);
}

void find_silence(Findings& findings) {
  const bool silent = findings.bus().silent();
  const Life life = findings.state(silent, EVENT_KIND_BUS_SILENT, EVENT_KIND_BUS_RESUMED);
  Found found{FINDING_KIND_BUS_SILENT, life,
              silent ? "The bus is silent."
                     : fmt::format("The bus was silent for seconds, {}.", times_text(life.count)),
              !silent};
  found.explains = {stopped_polling(),
                    {.kinds = {FINDING_KIND_TOKEN_LOST}, .whole_bus = true, .at_most = life.count},
                    // Masters that wake together collide until one has the token.
                    stray_damage(32 * life.count)};
  findings.add(std::move(found));
}

// Returns the life of the finding, which explains the damage within it.
Life find_only_noise(Findings& findings, const Life& unreadable) {
  const v1::Bus& bus = findings.bus();
  Life life = findings.state(bus.only_noise(), EVENT_KIND_ONLY_NOISE, EVENT_KIND_NOISE_ENDED);
  std::string evidence = bus.only_noise() ? "Only noise is heard."
                                          : fmt::format("Only noise was heard for a while, {}.",
                                                        times_text(life.count));
  const bool throughout = bus.frames() == 0 || (all_bytes(bus) > kBytesOfAShare &&
                                                bus.frame_bytes() < all_bytes(bus) / 10);
  if (throughout && bus.snapped_frames() == 0 && (life.count == 0 || life.active)) {
    if (life.count == 0)
      life = {std::min<Count>(unreadable.count, 1), unreadable.seen, unreadable.active};
    evidence = fmt::format("{} of the {} heard {} valid frames.",
                           bus.frames() == 0 ? "None" : std::to_string(bus.frame_bytes()),
                           counted(all_bytes(bus), "byte"), life.active ? "make" : "made");
  }
  Found found{FINDING_KIND_ONLY_NOISE, life, evidence};
  found.explains = {stopped_polling()};
  findings.add(std::move(found));
  return life;
}

void find_line_noise(Findings& findings, Life life, Count damaged, Count junk, const Life& noise) {
  const v1::Bus& bus = findings.bus();
  if (noise.count > 0) {
    const bool before =
        from_proto(life.seen.first()) < from_proto(noise.seen.first()) - kEdgeOfNoise;
    const bool after = from_proto(life.seen.last()) > from_proto(noise.seen.last()) + kEdgeOfNoise;
    if (!before && !after) return;
    life.active = life.active && after;
  }
  std::string evidence;
  if (damaged > 0)
    evidence = fmt::format("{} of {} arrived damaged", damaged, counted(all_frames(bus), "frame"));
  if (junk > 0) {
    evidence += fmt::format("{}{} of {} belonged to no frame", damaged > 0 ? ", and " : "", junk,
                            counted(all_bytes(bus), "byte"));
  }
  evidence += '.';
  // From logic samples, junk is spikes, whose bytes take no frame's place.
  const Count bytes = bus.damaged_bytes() + (bus.has_sample_rate() ? 0 : junk);
  const bool enough = noise.count == 0 && bytes > kBytesOfAShare;
  const bool mostly_unreadable = enough && bytes > bus.frame_bytes();
  if (mostly_unreadable) {
    evidence +=
        " That is most of the traffic, so the baud rate may be wrong, or the polarity of lines A "
        "and B.";
  }
  const bool heavy = enough && (4 * damaged >= all_frames(bus) ||
                                4 * (bytes - bus.damaged_bytes()) >= all_bytes(bus));
  const Found found{FINDING_KIND_LINE_NOISE, life, evidence, !heavy};
  mostly_unreadable ? findings.add(found) : find_in_damage(findings, found);
}

void find_unreadable(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  const Count damaged = bus.damaged_frames() - std::min(bus.snapped_frames(), bus.damaged_frames());
  const Life damage = findings.moments(damaged, bus.damaged_frames_seen());
  const Life junk = findings.moments(bus.junk_bytes() > 0 ? std::max<Count>(bus.junk_runs(), 1) : 0,
                                     bus.junk_bytes_seen());
  Life both = damage;
  both += junk;
  if (bus.undersampled() && bus.frames() > 0 && damaged > 0 && !bus.only_noise()) {
    return findings.add(
        {FINDING_KIND_UNDERSAMPLED, damage,
         fmt::format("{} of {} could not be read. A sample rate of {:.4g} MHz is too low to read "
                     "them all, so this damage is the sampler's and says nothing about the bus.",
                     damaged, counted(all_frames(bus), "frame"), bus.sample_rate() / 1e6)});
  }
  const Life noise = find_only_noise(findings, both);
  if (!has_only_stray_junk(bus))
    return find_line_noise(findings, both, damaged, bus.junk_bytes(), noise);
  if (damaged > 0) return find_line_noise(findings, damage, damaged, 0, noise);
  if (noise.count > 0) return;
  findings.add({FINDING_KIND_STRAY_BYTES, junk,
                counted(bus.junk_bytes(), "byte") + " belonged to no frame."});
}

void find_capture_faults(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  findings.add(
      {FINDING_KIND_SNAPPED_FRAMES,
       findings.moments(bus.snapped_frames(), bus.snapped_frames_seen()),
       fmt::format("The capture's snap length cut {} of {}, which is no fault of the bus. The load "
                   "is too low, and unanswered requests, slave states, message cycles, queues and "
                   "verdicts cannot be trusted.",
                   bus.snapped_frames(), counted(all_frames(bus), "frame"))});
  const Life gaps = findings.moments(bus.gaps(), events_of(bus, EVENT_KIND_CAPTURE_GAP).seen());
  const std::string lost =
      bus.lost_frames() > 0 ? " and lacks " + counted(bus.lost_frames(), "frame") : "";
  findings.add({FINDING_KIND_CAPTURE_GAPS, gaps,
                fmt::format("The capture has {}{}.", counted(bus.gaps(), "gap"), lost)});
}

}  // namespace

void find_in_signal(Findings& findings) {
  find_silence(findings);
  find_unreadable(findings);
  find_capture_faults(findings);
}

}  // namespace fieldtap::diagnose
