#include "daemon/capture/scope/probes.h"

#include <algorithm>

#include "decoders/base/parse.h"
#include "decoders/base/text.h"
#include "decoders/line/volts.h"

namespace fieldtap::capture::scope {
namespace {

constexpr std::size_t kEdgesTried = 16384;

std::optional<std::size_t> track_named(std::span<const Track> tracks, std::string_view wish) {
  for (std::size_t i = 0; i < tracks.size(); ++i) {
    if (equals_ignoring_case(tracks[i].name, trim(wish))) return i;
  }
  const auto index = parse_number<std::size_t>(trim(wish));
  return index < tracks.size() ? index : std::nullopt;
}

struct TriedProbe {
  Probe probe;
  Levels levels;
  double bytes = 0;  // in valid frames
  int rank = 0;
};

double bytes_read(std::span<const float> volts, Levels levels, const line::Clock& clock,
                  const InputOptions& options) {
  Slicer slicer(levels);
  std::vector<line::Tick> edges;
  std::size_t at = 0;
  while (levels.swing > 0 && at < volts.size() && edges.size() < kEdgesTried) {
    const auto piece = volts.subspan(at, std::min(kEdgesTried, volts.size() - at));
    slicer.add(piece, static_cast<std::int64_t>(at), edges);
    at += piece.size();
  }
  const auto end = static_cast<line::Tick>(at) * line::Volts::kTicksPerSample;
  const auto reading = logic::best_reading(
      {edges, 0, end, slicer.high() != (edges.size() % 2 == 1)}, clock, options);
  return reading ? static_cast<double>(reading->frame_bytes) : 0;
}

TriedProbe try_probe(Probe probe, std::span<const Track> tracks, const line::Clock& clock,
                     const InputOptions& options) {
  const std::vector<float> volts = probe.volts(tracks);
  const Levels levels = find_levels(volts);
  const TriedProbe tried{probe, levels, bytes_read(volts, levels, clock, options),
                         levels.is_differential() ? 1 : 0};
  // What keeps noise out may keep out a weak sender too.
  TriedProbe keener = tried;
  keener.levels.hysteresis /= 3;
  keener.bytes = bytes_read(volts, keener.levels, clock, options);
  return keener.bytes > tried.bytes ? keener : tried;
}

// The wires of one line swing alike, and against each other. Noise that they share may hide that,
// but then only their difference can be read.
bool are_one_line(const TriedProbe& both, const TriedProbe& a, const TriedProbe& b) {
  const auto [less, more] = std::minmax(a.levels.swing, b.levels.swing);
  return (more < 1.6 * less && both.levels.swing > 1.3 * more) ||
         both.bytes > 1.5 * std::max(a.bytes, b.bytes);
}

}  // namespace

std::string Probe::name(std::span<const Track> tracks) const {
  return tracks[plus].name + (minus ? "-" + tracks[*minus].name : "");
}

std::vector<float> Probe::volts(std::span<const Track> tracks) const {
  std::vector<float> result = tracks[plus].volts;
  for (std::size_t i = 0; minus && i < result.size(); ++i) result[i] -= tracks[*minus].volts[i];
  return result;
}

std::optional<Probe> probe_named(std::span<const Track> tracks, std::string_view wish) {
  if (const auto track = track_named(tracks, wish)) return Probe{*track};
  for (auto at = wish.find('-'); at != std::string_view::npos; at = wish.find('-', at + 1)) {
    const auto plus = track_named(tracks, wish.substr(0, at));
    const auto minus = track_named(tracks, wish.substr(at + 1));
    if (plus && minus) return Probe{*plus, minus};
  }
  return std::nullopt;
}

ProbeChoice choose_probe(std::span<const Track> tracks, const line::Clock& clock,
                         const InputOptions& options) {
  const auto wished = options.channel ? probe_named(tracks, *options.channel) : std::nullopt;
  std::vector<TriedProbe> tried;
  if (wished) tried.push_back(try_probe(*wished, tracks, clock, options));
  for (std::size_t i = 0; !wished && i < tracks.size(); ++i)
    tried.push_back(try_probe({i}, tracks, clock, options));
  for (std::size_t b = 1; !wished && b < tracks.size(); ++b) {
    for (std::size_t a = 0; a < b; ++a) {
      TriedProbe both = try_probe({b, a}, tracks, clock, options);
      both.rank = 2;
      if (are_one_line(both, tried[a], tried[b])) tried.push_back(both);
    }
  }
  const double most = std::ranges::max(tried, {}, &TriedProbe::bytes).bytes;
  const TriedProbe best = std::ranges::max(tried, {}, [&](const TriedProbe& each) {
    const bool reads = each.bytes >= 0.8 * most;
    return std::tuple{reads, each.rank, each.bytes, most > 0 ? 0 : each.levels.swing};
  });
  ProbeChoice choice{best.probe, best.levels, most > 0};
  for (const TriedProbe& each : tried) {
    const bool apart = each.probe.plus != best.probe.plus && each.probe.plus != best.probe.minus;
    if (each.bytes > 0 && each.rank == best.rank && apart) choice.other = each.probe;
  }
  return choice;
}

}  // namespace fieldtap::capture::scope
