#include "daemon/capture/logic/receiver.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::logic {
namespace {

using namespace std::chrono_literals;

// A channel is tried when it has so many edges, or has been active for so long.
constexpr std::size_t kTrialEdges = 16384;
constexpr Duration kTrialTime = 250ms;
constexpr std::size_t kFramesOfProof = 3;

std::string megahertz(double rate) { return fmt::format("{:.4g} MHz", rate / 1e6); }

std::string label(const Channel& channel) { return "'" + printable(channel.name, 40) + "'"; }

bool level_before_edges(const Channel& channel) {
  return channel.high != (channel.edges.size() % 2 == 1);
}

line::Edges edges_before(const Channel& channel, line::Tick end) {
  return {channel.edges.begin(), std::ranges::lower_bound(channel.edges, end)};
}

}  // namespace

void check_sample_rate(std::string_view input, double rate) {
  if (rate >= 1 && rate <= 1e12) return;
  throw UserError(
      fmt::format("{}: {:g} Hz is no sample rate; give one with --sample-rate", input, rate));
}

Receiver::Receiver(Signal signal, InputOptions options)
    : signal_(std::move(signal)), options_(std::move(options)), probes_(signal_.channels.size()) {
  if (signal_.channels.empty()) {
    throw UserError(signal_.name + " has no logic channel; record the bus on a digital input");
  }
  if (signal_.channels.size() > kMaxChannels) {
    throw UserError(fmt::format("{} has more than {} channels; export only the bus's", signal_.name,
                                kMaxChannels));
  }
  const double rate = signal_.clock.sample_rate;
  check_sample_rate(signal_.name, rate);
  if (options_.channel) select_channel(*options_.channel);
  const auto stated = stated_reading(options_);
  if (stated && rate < 0.99 * stated->code->min_sample_rate(stated->rate)) {
    throw UserError(fmt::format("{}: {} is too slow for {} at {}; sample at {} or more",
                                signal_.name, megahertz(rate), title(*options_.bus),
                                to_string(stated->rate),
                                megahertz(stated->code->safe_sample_rate(stated->rate))));
  }
}

void Receiver::select_channel(const std::string& wish) {
  auto& channels = signal_.channels;
  auto found = std::ranges::find_if(
      channels, [&](const Channel& channel) { return equals_ignoring_case(channel.name, wish); });
  if (found == channels.end()) {
    found = std::ranges::find_if(
        channels, [&](const Channel& channel) { return std::to_string(channel.number) == wish; });
  }
  if (found == channels.end()) {
    std::string names;
    for (const Channel& channel : channels) names += (names.empty() ? "" : ", ") + label(channel);
    throw UserError(fmt::format("{} has no channel '{}'; use one of {}", signal_.name,
                                printable(wish, 40), printable(names, 400)));
  }
  for (Channel& channel : channels) channel.wanted = &channel == &*found;
}

void Receiver::advance(line::Tick now, FrameSink& sink) {
  now_ = now;
  if (!reading_) search(sink);
  if (reading_) decode(false, sink);
}

void Receiver::decide(FrameSink& sink) {
  if (!reading_ && choose(now_, sink)) decode(false, sink);
}

void Receiver::restart(line::Tick tick, FrameSink& sink) {
  if (!reading_) choose(now_, sink);
  if (reading_) {
    decode(true, sink);
    const Frame gap =
        gap_at(signal_.clock.time_of(static_cast<double>(tick)), GapCause::kClockStep);
    sink.on_frames(0, {&gap, 1});
    last_frame_.reset();
    start_decoder(tick, signal_.channels[chosen_].high);
  }
  for (Channel& channel : signal_.channels) channel.edges.clear();
  for (Probe& probe : probes_) probe = {tick, tick - 1, probe.dropped_edges};
  now_ = tick;
}

void Receiver::finish(FrameSink& sink) {
  if (!reading_) choose(now_, sink);
  if (!reading_) {
    // The user has named the bus, so what is there is shown as its damage.
    const auto stated = stated_reading(options_);
    const std::size_t channel = busiest_channel();
    if (!stated || signal_.channels[channel].edges.empty()) throw NoBusFound(nothing_found());
    sink.on_warning(fmt::format(
        "{}: channel {} has no valid {} frame; check the sample rate, the bus and the wiring",
        signal_.name, label(signal_.channels[channel]), title(*options_.bus)));
    begin(channel, *stated, now_, sink);
  }
  decode(true, sink);
  if (last_frame_) sink.on_heartbeat(0, signal_.clock.time_of(static_cast<double>(now_)));
}

std::optional<line::Tick> Receiver::trial_due(std::size_t channel) const {
  const auto& edges = signal_.channels[channel].edges;
  const auto untried = std::ranges::upper_bound(edges, probes_[channel].tried);
  if (untried == edges.end()) return std::nullopt;
  line::Tick due = *untried + std::llround(std::ceil(signal_.clock.ticks_in(kTrialTime)));
  if (edges.size() >= kTrialEdges) due = std::min(due, edges[kTrialEdges - 1] + 1);
  return due <= now_ ? std::optional(due) : std::nullopt;
}

void Receiver::search(FrameSink& sink) {
  while (true) {
    std::optional<std::pair<line::Tick, std::size_t>> first;
    for (std::size_t i = 0; i < probes_.size(); ++i) {
      const auto due = trial_due(i);
      if (due && (!first || *due < first->first)) first = {*due, i};
    }
    if (!first) return;
    const auto [end, index] = *first;
    const auto reading = try_channel(index, end);
    if (reading && reading->frames >= kFramesOfProof && choose(end, sink)) return;

    Probe& probe = probes_[index];
    probe.tried = end - 1;
    auto& edges = signal_.channels[index].edges;
    if (edges_before(signal_.channels[index], end).size() < kTrialEdges) continue;
    // The later half stays, since the traffic may have begun in it.
    probe.start = edges[kTrialEdges / 2 - 1];
    probe.dropped_edges += kTrialEdges / 2;
    edges.erase(edges.begin(), edges.begin() + kTrialEdges / 2);
  }
}

line::Clock Receiver::clock_for(std::size_t channel, line::Tick end) const {
  line::Clock clock = signal_.clock;
  if (signal_.rate_known) return clock;
  const auto step = find_sample_step(edges_before(signal_.channels[channel], end),
                                     1.01 * clock.ticks_per_second / clock.sample_rate);
  if (!step) return clock;
  // The edges give it to about three digits.
  const double rate = clock.ticks_per_second / *step;
  const double unit = std::pow(10.0, std::floor(std::log10(rate)) - 2);
  clock.sample_rate = std::round(rate / unit) * unit;
  return clock;
}

std::optional<Reading> Receiver::try_channel(std::size_t channel, line::Tick end) const {
  const Channel& wire = signal_.channels[channel];
  const Excerpt excerpt{edges_before(wire, end), probes_[channel].start, end,
                        level_before_edges(wire)};
  if (excerpt.edges.empty()) return std::nullopt;
  return best_reading(excerpt, clock_for(channel, end), options_);
}

bool Receiver::choose(line::Tick end, FrameSink& sink) {
  std::vector<std::pair<std::size_t, Reading>> carriers;
  for (std::size_t i = 0; i < probes_.size(); ++i) {
    if (const auto reading = try_channel(i, end)) carriers.emplace_back(i, *reading);
  }
  if (carriers.empty()) return false;
  auto best = std::ranges::max_element(carriers, {},
                                       [](const auto& entry) { return entry.second.frame_bytes; });
  if (signal_.first_channel_preferred && carriers.front().first == 0) best = carriers.begin();
  for (const auto& [index, reading] : carriers) {
    if (index == best->first) continue;
    sink.on_warning(fmt::format("{}: channel {} is read; {} carries {} too, and --channel picks it",
                                signal_.name, label(signal_.channels[best->first]),
                                label(signal_.channels[index]), title(reading.code->protocol)));
  }
  begin(best->first, best->second, end, sink);
  return true;
}

void Receiver::begin(std::size_t channel, const Reading& reading, line::Tick end, FrameSink& sink) {
  // Edges that a program computed lie on the grid of the bits themselves, which no sampler's can.
  const line::Clock clock = clock_for(channel, end);
  if (clock.sample_rate != signal_.clock.sample_rate &&
      clock.sample_rate >= 0.99 * reading.code->min_sample_rate(reading.rate)) {
    signal_.clock = clock;
  }
  chosen_ = channel;
  reading_ = reading;
  const Channel& wire = signal_.channels[channel];
  const Probe& probe = probes_[channel];
  start_decoder(probe.start, level_before_edges(wire));
  for (Channel& other : signal_.channels) {
    other.wanted = &other == &wire;
    if (!other.wanted) other.edges = std::vector<line::Tick>();
  }
  if (probe.dropped_edges != 0) {
    sink.on_warning(fmt::format(
        "{}: the {} edges before {} could not be read as a bus, and are left out", signal_.name,
        probe.dropped_edges, to_string(clock.time_of(static_cast<double>(probe.start)))));
  }
  const double rate = signal_.clock.sample_rate;
  sink.on_stream(0, {.protocol = reading.code->protocol,
                     .bit_rate = reading.rate,
                     .timing = Timing::kExact,
                     .resolution = std::max(from_seconds(1 / rate), Duration{1}),
                     .sample_rate = rate});
}

void Receiver::start_decoder(line::Tick tick, bool high) {
  const line::LineCode& code = *reading_->code;
  decoder_ = code.make_decoder({signal_.clock, reading_->rate, tick, high != reading_->inverted});
  meter_ = line::ShapeMeter::make(code, signal_.clock, reading_->rate, signal_.shapes);
}

void Receiver::decode(bool last, FrameSink& sink) {
  auto& edges = signal_.channels[chosen_].edges;
  decoder_->feed(edges, now_, batch_);
  if (last) decoder_->finish(batch_);
  if (meter_) meter_->measure(edges, batch_);
  edges.clear();
  if (!batch_.empty()) {
    last_frame_ = batch_.frames().back().time;
    sink.on_frames(0, batch_.frames());
    batch_.clear();
  }
  // Samples prove a silence, whether they come live or from a file.
  const Time heard = signal_.clock.time_of(static_cast<double>(now_)) - kHeartbeatLag;
  if (last_frame_ && heard > *last_frame_) sink.on_heartbeat(0, heard);
}

std::size_t Receiver::busiest_channel() const {
  std::size_t busiest = 0;
  const auto edges = [&](std::size_t i) {
    return probes_[i].dropped_edges + signal_.channels[i].edges.size();
  };
  for (std::size_t i = 1; i < probes_.size(); ++i) {
    if (edges(i) > edges(busiest)) busiest = i;
  }
  return busiest;
}

std::uint64_t Receiver::edges_searched() const {
  std::uint64_t edges = 0;
  for (std::size_t i = 0; i < probes_.size(); ++i)
    edges += probes_[i].dropped_edges + signal_.channels[i].edges.size();
  return edges;
}

std::string Receiver::nothing_found() const {
  const Channel& channel = signal_.channels[busiest_channel()];
  if (channel.edges.size() < 2) {
    return fmt::format("{}: the level does not change on {}; check the probe and the channel",
                       signal_.name, options_.channel ? "that channel" : "any channel");
  }
  line::Tick shortest = channel.edges.back();
  for (std::size_t i = 1; i < channel.edges.size(); ++i) {
    shortest = std::min(shortest, channel.edges[i] - channel.edges[i - 1]);
  }
  const double seconds = static_cast<double>(shortest) / signal_.clock.ticks_per_second;
  return fmt::format(
      "{}: no {} frame was found; the shortest pulse on channel {} is {} at {}. Check the sample "
      "rate (MVB needs 3 MHz, PROFIBUS twice its bit rate), or give an unusual rate with --baud",
      signal_.name, options_.bus ? title(*options_.bus) : "fieldbus", label(channel),
      to_string(from_seconds(seconds)), megahertz(signal_.clock.sample_rate));
}

}  // namespace fieldtap::capture::logic
