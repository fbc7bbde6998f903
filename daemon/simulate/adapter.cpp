#include "daemon/simulate/adapter.h"

#include <cmath>
#include <numbers>

#include "decoders/profibus/timing.h"

namespace fieldtap::simulate {

Adapter::Adapter(BitRate rate, const AdapterOptions& options, OnRead on_read)
    : rate_(rate), options_(options), on_read_(std::move(on_read)), random_(options.seed) {}

void Adapter::add(const Frame& frame) {
  for (std::size_t i = 0; i < frame.bytes.size(); ++i) {
    const Time heard = frame.time + fieldtap::profibus::wire_time(i + 1, rate_);
    pass_time(heard);
    if (in_chip_.empty()) {
      const Duration run = (heard - timer_began_.value_or(heard)) % options_.timer;
      timer_end_ = heard - run + options_.timer;
    }
    in_chip_.push_back(frame.bytes[i]);
    if (in_chip_.size() == options_.packet) send(heard);
  }
}

void Adapter::pass_time(Time now) {
  if (!in_chip_.empty() && timer_end_ < now) send(timer_end_);
  if (!in_host_.empty() && wakes_ < now) read();
}

void Adapter::send(Time time) {
  if (!in_host_.empty() && wakes_ < time) read();
  if (in_host_.empty()) {
    constexpr double kDelaySpread = 0.5;
    const double radius = std::sqrt(2 * random_.exponential());
    const double normal = radius * std::cos(2 * std::numbers::pi * random_.uniform());
    double wait = to_seconds(options_.delay) * std::exp(kDelaySpread * normal);
    wait += to_seconds(options_.poll) * random_.uniform();
    if (random_.chance(options_.late_share)) {
      wait += std::lerp(to_seconds(options_.least_late), to_seconds(options_.most_late),
                        random_.uniform());
    }
    wakes_ = time + from_seconds(wait);
  }
  in_host_.insert(in_host_.end(), in_chip_.begin(), in_chip_.end());
  in_chip_.clear();
  timer_began_ = time;
}

void Adapter::read() {
  on_read_(wakes_, in_host_);
  in_host_.clear();
}

void AdapterPort::on_stream(capture::StreamId /*stream*/, const StreamInfo& info) {
  decoder_ =
      capture::make_stream_decoder(capture::StreamContent::kProfibus, {},
                                   {.name = info.name, .baud = info.bit_rate, .live = true}, slot_);
  adapter_.emplace(*info.bit_rate, options_, [this](Time arrival, Bytes bytes) {
    decoder_->feed({.bytes = bytes, .arrival = arrival});
  });
}

void AdapterPort::on_frames(capture::StreamId /*stream*/, std::span<const Frame> frames) {
  for (const Frame& frame : frames) adapter_->add(frame);
  batcher_.flush();
}

void AdapterPort::finish() {
  if (!adapter_) return;
  adapter_->finish();
  decoder_->finish();
  batcher_.flush();
}

}  // namespace fieldtap::simulate
