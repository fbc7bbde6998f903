#include "daemon/capture/scope/volt_receiver.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::scope {
namespace {

constexpr line::Tick kTicksPerSample = line::Volts::kTicksPerSample;
// Of all channels together.
constexpr std::size_t kSamplesSearched = std::size_t{1} << 22;
constexpr std::size_t kSamplesPassedAtOnce = 1 << 16;
// A frame that is longer gets no figures in volts.
constexpr std::size_t kSamplesKept = std::size_t{1} << 21;
constexpr float kMostVolts = 1e5;
// Keeps ticks and times far within 64 bits.
constexpr double kLastSample = 1e15;
constexpr double kLastSecond = 1e9;

}  // namespace

void VoltReceiver::check_channels(std::string_view name, std::size_t channels) {
  constexpr std::size_t kMaxChannels = 8;
  if (channels <= kMaxChannels) return;
  throw UserError(fmt::format("{} has more than {} analog channels; export only the bus's", name,
                              kMaxChannels));
}

VoltReceiver::VoltReceiver(Setup setup, InputOptions options)
    : name_(std::move(setup.name)),
      options_(std::move(options)),
      clock_{setup.sample_rate * kTicksPerSample, setup.sample_rate, setup.origin},
      seen_(setup.channels.size()) {
  check_channels(name_, setup.channels.size());
  logic::check_sample_rate(name_, setup.sample_rate);
  std::string names;
  for (std::string& channel : setup.channels) {
    names += fmt::format("{}'{}'", names.empty() ? "" : ", ", printable(channel, 40));
    tracks_.push_back({std::move(channel)});
  }
  if (options_.channel && !probe_named(tracks_, *options_.channel)) {
    throw UserError(
        fmt::format("{} has no channel '{}'; use one of {}, or two with a minus between", name_,
                    printable(*options_.channel, 40), names));
  }
}

void VoltReceiver::add(std::span<const float> row, FrameSink& sink) {
  for (std::size_t i = 0; i < tracks_.size(); ++i) {
    Seen& seen = seen_[i];
    if (std::abs(row[i]) < kMostVolts) {
      seen = {row[i], std::min(seen.least, row[i]), std::max(seen.most, row[i]), seen.out_of_range};
    } else if (!std::isnan(row[i])) {
      seen.last = row[i] > 0 ? seen.most : seen.least;
      ++seen.out_of_range;
    }
    tracks_[i].volts.push_back(seen.last);
  }
  ++rows_;
  if (receiver_ && held() >= kSamplesPassedAtOnce) return pass_on(sink);
  if (held() < kSamplesSearched / tracks_.size()) return;
  search(false, sink);
  // The later half stays, since the traffic may have begun in it.
  if (!receiver_) drop(held() / 2);
}

void VoltReceiver::restart(double samples_missing, FrameSink& sink) {
  receiver_ ? pass_on(sink) : search(false, sink);
  drop(held());
  const double room =
      std::min(kLastSample, kLastSecond * clock_.sample_rate) - static_cast<double>(first_);
  first_ += std::llround(std::max(1.0, std::min(samples_missing, room)));
  if (!receiver_) return;
  receiver_->restart(first_ * kTicksPerSample, sink);
  passed_.clear();
  volts_.samples = {};
  slicer_->break_off();
}

void VoltReceiver::finish(FrameSink& sink) {
  receiver_ ? pass_on(sink) : search(true, sink);
  receiver_->finish(sink);
}

void VoltReceiver::search(bool last, FrameSink& sink) {
  const ProbeChoice choice = choose_probe(tracks_, clock_, options_);
  if (choice.has_bus || last) begin(choice, sink);
}

void VoltReceiver::begin(const ProbeChoice& choice, FrameSink& sink) {
  const std::string probe = printable(choice.probe.name(tracks_), 80);
  if (first_ > 0 && choice.has_bus) {
    sink.on_warning(
        fmt::format("{}: no bus was found before {}, and those samples are left out", name_,
                    to_string(clock_.time_of(static_cast<double>(first_ * kTicksPerSample)))));
  }
  if (choice.other) {
    sink.on_warning(
        fmt::format("{}: channel '{}' is read; '{}' carries a bus too, and --channel picks it",
                    name_, probe, printable(choice.other->name(tracks_), 80)));
  }
  const Count clipped = seen_[choice.probe.plus].out_of_range +
                        seen_[choice.probe.minus.value_or(choice.probe.plus)].out_of_range;
  volts_ = {.threshold = choice.levels.threshold, .clipped = clipped > rows_ / 1000};
  if (volts_.clipped) {
    sink.on_warning(fmt::format(
        "{}: '{}' leaves the oscilloscope's range, so its volts are not measured; widen the range",
        name_, probe));
  }
  choice_ = choice;
  slicer_.emplace(choice.levels);
  InputOptions options = options_;
  options.channel.reset();
  receiver_.emplace(
      logic::Signal{
          .name = name_, .clock = clock_, .channels = {{probe}}, .shapes = {.volts = &volts_}},
      options);
  if (first_ > 0) receiver_->restart(first_ * kTicksPerSample, sink);
  pass_on(sink);
  // It would wait for more edges than there are samples kept.
  receiver_->decide(sink);
}

void VoltReceiver::pass_on(FrameSink& sink) {
  if (held() == 0) return;
  const std::vector<float> fresh = choice_->probe.volts(tracks_);
  logic::Channel& channel = receiver_->channels().front();
  slicer_->add(fresh, first_, channel.edges);
  channel.high = slicer_->high();
  drop(fresh.size());

  if (passed_.size() > 2 * kSamplesKept)
    passed_.erase(passed_.begin(), passed_.end() - kSamplesKept);
  passed_.insert(passed_.end(), fresh.begin(), fresh.end());
  volts_.samples = passed_;
  volts_.first = (first_ - std::ssize(passed_)) * kTicksPerSample;
  receiver_->advance((first_ - 1) * kTicksPerSample + 1, sink);
}

void VoltReceiver::drop(std::size_t samples) {
  for (Track& track : tracks_)
    track.volts.erase(track.volts.begin(),
                      track.volts.begin() + static_cast<std::ptrdiff_t>(samples));
  first_ += static_cast<std::int64_t>(samples);
}

}  // namespace fieldtap::capture::scope
