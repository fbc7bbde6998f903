#include "daemon/capture/exports/line_survey.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "decoders/profibus/timing.h"

namespace fieldtap::capture::inline exports {
namespace {

constexpr std::size_t kMostChannels = 16;
constexpr Duration kCoarsestStep = std::chrono::seconds{1};
constexpr double kLatestNs = 4e18;

using Characters = std::vector<Character>;

Characters characters_of(std::span<const Note> notes, const LinePlan& plan) {
  Characters characters;
  CharacterJoiner joiner;
  for (const Note& note : notes) {
    const auto channel = plan.channels.find(note.channel);
    if (channel == plan.channels.end()) continue;
    if (const auto character = joiner.add(note, channel->second)) characters.push_back(*character);
  }
  if (const auto character = joiner.finish()) characters.push_back(*character);
  return characters;
}

// Bytes, by what they became.
struct Yield {
  std::size_t checked = 0;  // in frames of more than one byte
  std::size_t valid = 0;
  std::size_t bad = 0;
};

Yield yield_of(const Characters& characters, std::int64_t idle_after = 0) {
  CharacterFramer framer({.idle_after = idle_after, .heeds_marks = false});
  FrameBatch frames;
  for (const Character& character : characters) framer.add(character, frames);
  framer.finish(frames);
  Yield yield;
  for (const Frame& frame : frames.frames()) {
    const bool valid = frame.kind == FrameKind::kValid;
    // The framer trusts no short acknowledgement without its request, which another side may have.
    const bool acks = !frame.bytes.empty() && std::ranges::all_of(frame.bytes, [](auto byte) {
      return profibus::Delimiter{byte} == profibus::Delimiter::kShortAck;
    });
    (valid || acks ? yield.valid : yield.bad) += frame.bytes.size() + frame.lost_bytes;
    if (valid && frame.bytes.size() > 1) yield.checked += frame.bytes.size();
  }
  return yield;
}

struct Candidate {
  LinePlan plan;
  Yield yield;
};

Candidate spell_channel(std::span<const Note> notes, const std::string& channel) {
  std::optional<Candidate> best;
  for (const int radix : {16, 10, Spelling::kAscii, 8, 2}) {
    for (const bool bit_rows : {false, true}) {
      Candidate trial{.plan = {.channels = {{channel, {radix, bit_rows}}}}};
      trial.yield = yield_of(characters_of(notes, trial.plan));
      if (!best || trial.yield.valid > best->yield.valid) best = std::move(trial);
      if (best->yield.bad == 0 && best->yield.valid > 0) return *best;
    }
  }
  return *best;
}

std::vector<Candidate> spell_channels(std::span<const Note> notes) {
  std::vector<Candidate> all;
  for (const Note& note : notes) {
    const auto is_known = [&](const Candidate& one) {
      return one.plan.channels.contains(note.channel);
    };
    if (all.size() < kMostChannels && std::ranges::none_of(all, is_known))
      all.push_back(spell_channel(notes, note.channel));
  }
  return all;
}

// How characters follow each other inside a frame, in the unit of their starts.
struct Beat {
  double step = 0;
  std::int64_t jitter = 0;
};

Beat beat_of(const Characters& characters) {
  std::vector<std::int64_t> steps;
  for (std::size_t i = 1; i < characters.size(); ++i)
    steps.push_back(characters[i].start - characters[i - 1].start);
  if (steps.size() < 2) return {};
  std::ranges::sort(steps);
  const std::int64_t usual = steps[steps.size() / 4];
  if (usual <= 0) return {};
  const std::int64_t margin = usual / 12;
  std::erase_if(steps, [&](auto step) { return step < usual - margin || step - margin > usual; });
  return {std::accumulate(steps.begin(), steps.end(), 0.0) / static_cast<double>(steps.size()),
          steps.back() - steps.front()};
}

// The two sides of a transceiver take turns, and two buses do not.
std::optional<LinePlan> as_one_bus(std::span<const Note> notes,
                                   const std::vector<Candidate>& parts) {
  LinePlan whole;
  std::size_t valid = 0;
  for (const Candidate& part : parts) {
    whole.channels.insert(part.plan.channels.begin(), part.plan.channels.end());
    valid += part.yield.valid;
  }
  const Characters characters = characters_of(notes, whole);
  const bool in_order = std::ranges::is_sorted(characters, {}, &Character::start);
  if (!in_order || beat_of(characters).step == 0 || yield_of(characters).valid < valid)
    return std::nullopt;
  return whole;
}

// The senders' clocks are a little off, and sample rates are round.
double round_rate(double rate) {
  for (const int digits : {2, 3}) {
    const double unit = std::pow(10, std::floor(std::log10(rate)) + 1 - digits);
    const double round = std::round(rate / unit) * unit;
    if (std::abs(round / rate - 1) < (digits == 2 ? 0.004 : 0.001)) return round;
  }
  return rate;
}

std::optional<BitRate> standard_rate(double character_ns) {
  for (const profibus::RateDefaults& standard : profibus::kRates) {
    const double bits = character_ns * 1e-9 * standard.rate.per_second();
    if (std::abs(bits / profibus::kCharacterBits - 1) < 0.02) return standard.rate;
  }
  return std::nullopt;
}

void find_times(std::span<const Note> notes, const Beat& beat, const InputOptions& options,
                LinePlan& plan) {
  plan.info.bit_rate = options.baud;
  const auto first = std::ranges::find_if(notes, [&](const Note& note) {
    return note.kind == Note::Kind::kValue && plan.channels.contains(note.channel);
  });
  if (first == notes.end() || !first->start) return;
  double tick_ns = 1;
  if (first->length == 0) {
    plan.info.resolution = first->step;
    for (const Note& note : notes) {
      if (note.step > Duration{}) plan.info.resolution = std::min(plan.info.resolution, note.step);
    }
    plan.info.resolution =
        std::max(plan.info.resolution, std::min(Duration{beat.jitter}, kCoarsestStep));
  } else if (options.sample_rate || (options.baud && beat.step > 0)) {
    const double bit_samples = beat.step / profibus::kCharacterBits;
    plan.sample_ns = tick_ns =
        1e9 / (options.sample_rate ? *options.sample_rate
                                   : round_rate(bit_samples * options.baud->per_second()));
    plan.info.resolution = Duration{std::llround(std::ceil(std::min(tick_ns, 1e9)))};
  } else {
    plan.doubts.emplace_back(
        "its sample numbers are no times without a rate; give --sample-rate or --baud");
    return;
  }
  plan.info.timing = Timing::kExact;
  if (!options.baud) plan.info.bit_rate = standard_rate(beat.step * tick_ns);
}

void complete(std::span<const Note> notes, const InputOptions& options, LinePlan& plan) {
  const Characters characters = characters_of(notes, plan);
  const Yield yield = yield_of(characters);
  const Beat beat = beat_of(characters);
  find_times(notes, beat, options, plan);
  // A character and the idle time before a request, less a little. Some stacks pause inside frames.
  const auto idle_after = std::llround(std::min(beat.step * 3.9, kLatestNs));
  if (yield_of(characters, idle_after).valid >= yield.valid) plan.idle_after = idle_after;

  const std::size_t marks = std::ranges::count_if(characters, &Character::marked);
  plan.heeds_marks = marks < 8 || marks * 4 < characters.size() || yield.bad * 8 > yield.valid;
  if (plan.heeds_marks) return;
  plan.doubts.push_back(fmt::format(
      "{} of its first {} bytes are marked as errors although their checksums hold, so the marks "
      "were not used; set the decoder to 8 data bits, even parity and 1 stop bit",
      marks, characters.size()));
}

}  // namespace

std::vector<LinePlan> survey_lines(std::span<const Note> notes, const InputOptions& options,
                                   bool anyway) {
  std::vector<Candidate> candidates = spell_channels(notes);
  if (candidates.empty()) return {};
  const Candidate best =
      *std::ranges::max_element(candidates, {}, [](const auto& one) { return one.yield.checked; });
  if (best.yield.checked == 0 && !anyway) return {};
  // A slave's side may have nothing but short acknowledgements.
  std::erase_if(candidates, [](const Candidate& one) {
    return one.yield.checked * 4 <= one.yield.bad && one.yield.valid <= one.yield.bad * 4;
  });
  if (candidates.empty()) candidates.push_back(best);

  std::vector<LinePlan> plans;
  if (const auto whole = candidates.size() > 1 ? as_one_bus(notes, candidates) : std::nullopt) {
    plans.push_back(*whole);
  } else {
    for (Candidate& one : candidates) {
      if (candidates.size() > 1) one.plan.info.name = one.plan.channels.begin()->first;
      plans.push_back(std::move(one.plan));
    }
  }
  for (LinePlan& plan : plans) complete(notes, options, plan);
  return plans;
}

void CharacterFramer::add(const Character& character, FrameBatch& out) {
  const Time time = time_of(character.start);
  const std::int64_t step = character.start - std::exchange(last_start_, character.start);
  if (character.lost_before > 0) {
    finish(out);
    Frame gap = gap_at(time, GapCause::kDropped);
    gap.lost_bytes = character.lost_before;
    out.add(gap);
  } else if (idle_after_ > 0 && step > idle_after_) {
    framer_.flush(profibus::Horizon::kIdle, out);
  }
  const std::uint8_t error = 1;
  framer_.feed({.time = timed_ ? std::optional(time) : std::nullopt,
                .bytes = {&character.value, 1},
                .errors = {&error, character.marked && heeds_marks_ ? 1U : 0U}},
               out);
}

Time CharacterFramer::time_of(std::int64_t start) const {
  if (!timed_) return {};
  if (sample_ns_ == 0) return Time{Duration{start}};
  const double ns = std::clamp(static_cast<double>(start) * sample_ns_, 0.0, kLatestNs);
  return Time{Duration{std::llround(ns)}};
}

}  // namespace fieldtap::capture::inline exports
