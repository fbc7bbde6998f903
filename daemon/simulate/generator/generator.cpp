#include "daemon/simulate/generator/generator.h"

#include <algorithm>

#include <fmt/format.h>

#include "decoders/codec.h"

namespace fieldtap::simulate::inline generator {

using models::Fault;
using models::FaultKind;

Wire::Wire(const models::Scenario& scenario, const TrafficOptions& options)
    : scenario_(scenario), options_(options), random_(options.seed, models::kMaxQueues) {
  for (const Fault& fault : scenario.faults) {
    if (fault.kind == FaultKind::kTokenLost) token_losses_.push_back(fault.at);
  }
  std::ranges::sort(token_losses_, std::greater{});
}

void Wire::send(Duration start, Bytes bytes, Damage damage) {
  batch_.add({.time = options_.start + start,
              .bytes = bytes,
              .kind = damage == Damage::kNone ? FrameKind::kValid : FrameKind::kDamaged,
              .damage = damage});
}

bool Wire::send_through_noise(Duration start, Address sender, Bytes bytes, std::size_t first,
                              std::size_t count) {
  const Fault* noise = fault(FaultKind::kNoise, sender, start);
  if (!noise || !random_.chance(*noise->probability)) {
    send(start, bytes);
    return true;
  }
  damaged_.assign(bytes.begin(), bytes.end());
  const std::size_t place = first + random_.below(count);
  damaged_[place] ^= static_cast<std::uint8_t>(1U << random_.below(8));
  send_received(start, damaged_, false);
  return false;
}

void Wire::send_received(Duration start, Bytes bytes, bool marked) {
  codec_for(scenario_.protocol)
      .decode_packet({.time = options_.start + start,
                      .bytes = bytes,
                      .kind = marked ? FrameKind::kDamaged : FrameKind::kValid,
                      .damage = marked ? Damage::kSymbol : Damage::kNone},
                     batch_);
}

void Wire::record(const models::Message& message, Address to, Duration sent) const {
  if (!options_.on_message) return;
  const models::Station& station = scenario_.stations[message.station];
  options_.on_message({.station = station.address,
                       .priority = station.queues[message.queue].priority,
                       .queue = message.queue,
                       .to = to,
                       .queued = options_.start + message.queued,
                       .sent = options_.start + sent});
}

const Fault* Wire::fault(FaultKind kind, Address station, Duration now) const {
  return find_fault(scenario_.faults, kind, station, now);
}

bool Wire::loses_token(Duration now) {
  if (token_losses_.empty() || token_losses_.back() > now) return false;
  token_losses_.pop_back();
  return true;
}

void refuse(std::uint32_t line, const std::string& text) {
  throw UserError(line == 0 ? text : fmt::format("line {}: {}", line, text));
}

}  // namespace fieldtap::simulate::inline generator
