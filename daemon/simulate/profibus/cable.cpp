#include "daemon/simulate/profibus/cable.h"

#include <algorithm>
#include <cmath>

#include "decoders/profibus/timing.h"

namespace fieldtap::simulate::profibus {
namespace {

using models::Fault;
using models::FaultKind;

// The burst of an `interference` that is on at `time`, or else the next one.
Duration burst_at(const Fault& fault, Duration time) {
  if (time <= fault.at) return fault.at;
  const Duration began = time - (time - fault.at) % *fault.every;
  return time < began + *fault.length ? began : began + *fault.every;
}

}  // namespace

FaultyCable::FaultyCable(const models::Scenario& scenario, Wire& wire)
    : scenario_(scenario),
      rate_(scenario.bit_rate),
      wire_(wire),
      random_(wire.random()),
      faults_(scenario.faults, 0) {}

// Between [[station]]s noise leaves a frame's header alone, so that it is always charged rightly.
bool FaultyCable::flip_data_bit(const Transmission& frame) {
  // A token or an acknowledgement has no checksum, so only a bad delimiter shows its damage.
  const std::size_t data = frame.telegram.data.size();
  const std::size_t first = bytes_.size() <= 3 ? 0 : bytes_.size() - 2 - data;
  const std::size_t count = bytes_.size() <= 3 ? 1 : data + 1;
  return wire_.send_through_noise(frame.start, frame.telegram.sa, bytes_, first, count);
}

bool FaultyCable::carry(const Transmission& frame) {
  bytes_.clear();
  encode(frame.telegram, bytes_);
  if (!faults_.any()) {
    wire_.send(frame.start, bytes_);
    return true;
  }
  add_idle_junk(frame.start);
  idle_since_ = frame.start + wire_time(bytes_.size(), rate_);
  const Levels sent = levels_of(bytes_);
  Levels levels = sent;
  add_noise(frame, levels);
  add_interference(frame.start, levels);
  if (levels != sent || faults_.find(FaultKind::kSwappedWires, {}, frame.start)) {
    const bool spoilt = levels != sent;
    deliver(frame.start, std::move(levels), spoilt);
    return !spoilt;
  }
  if (!scenario_.is_plant()) {
    if (!flip_data_bit(frame)) return false;
  } else {
    wire_.send(frame.start, bytes_);
  }
  // An echo may spoil it at the open end only, where the listener is not.
  const double missed = reflection_chance(frame.telegram.da, frame.start) / 2;
  return missed == 0 || !random_.chance(missed);
}

// It rises towards the open end, at which the last of the stations is, and with the frame's length.
double FaultyCable::reflection_chance(Address station, Duration now) const {
  constexpr double kUsualCharacters = 20;
  const Fault* open = faults_.find(FaultKind::kMissingTerminator, station, now);
  if (!open) return 0;
  const auto place = std::ranges::find(open->stations, station) - open->stations.begin() + 1;
  const double nearness =
      (1 + static_cast<double>(place) / static_cast<double>(open->stations.size())) / 2;
  return 1 - std::pow(1 - *open->probability * nearness,
                      static_cast<double>(bytes_.size() + 5) / (kUsualCharacters + 5));
}

void FaultyCable::add_noise(const Transmission& frame, Levels& levels) {
  const Address sender = frame.telegram.sa;
  const Fault* noise =
      scenario_.is_plant() ? faults_.find(FaultKind::kNoise, sender, frame.start) : nullptr;
  if (noise && random_.chance(*noise->probability)) {
    spoil(levels, random_.below(levels.size()), 1 + random_.below(4));
  }
  const double echo = reflection_chance(sender, frame.start);
  if (echo > 0 && random_.chance(echo)) spoil(levels, random_.below(levels.size()), 1);
  // The contact opens in the middle of a frame, and the rest is idle line.
  if (faults_.find(FaultKind::kBusSilent, sender, idle_since_) ||
      (scenario_.is_plant() && faults_.is_away(sender, idle_since_))) {
    const auto kept = static_cast<std::ptrdiff_t>(1 + random_.below(levels.size() - 2));
    std::fill(levels.begin() + kept, levels.end(), 1);
  }
}

void FaultyCable::add_interference(Duration start, Levels& levels) {
  for (const Fault& fault : faults_.all()) {
    if (fault.kind != FaultKind::kInterference) continue;
    const Duration burst = burst_at(fault, start);
    if (burst >= std::min(idle_since_, fault.until()) ||
        !random_.chance(fault.probability.value_or(1))) {
      continue;
    }
    const Duration from = std::max(burst, start);
    const Duration to = std::min(burst + *fault.length, idle_since_);
    const auto first = static_cast<std::size_t>(rate_.bits_in(from - start));
    spoil(levels, std::min(first, levels.size() - 1),
          1 + static_cast<std::size_t>(rate_.bits_in(to - from)));
  }
}

// The first of them is always wrong, and each other one by chance.
void FaultyCable::spoil(Levels& levels, std::size_t first, std::size_t count) {
  for (std::size_t at = first; at < std::min(first + count, levels.size()); ++at) {
    if (at == first || random_.chance(0.2)) levels[at] ^= 1;
  }
}

// What strikes the idle line starts a character or two. The stations take no notice.
void FaultyCable::add_idle_junk(Duration until) {
  const Duration room = wire_time(2, rate_);
  const Duration from = idle_since_ + wire_time(1, rate_);
  if (until - from <= room) return;
  for (const Fault& fault : faults_.all()) {
    std::optional<Duration> start;
    if (fault.kind == FaultKind::kSpikes && fault.active(from)) {
      start = from + from_seconds(to_seconds(until - from - room) * random_.uniform());
    } else if (fault.kind == FaultKind::kInterference) {
      start = std::max(burst_at(fault, from), from);
    }
    if (start && *start <= until - room && *start < fault.until() &&
        random_.chance(fault.probability.value_or(1))) {
      return add_junk(*start);
    }
  }
}

void FaultyCable::add_junk(Duration start) {
  Levels levels(kCharacterBits, 1);
  spoil(levels, 0, 1 + random_.below(6));
  deliver(start, std::move(levels), true);
}

void FaultyCable::collide(const Transmission& one, const Transmission& other) {
  const Duration start = std::min(one.start, other.start);
  Levels levels;
  for (const Transmission* each :
       {one.start <= other.start ? &one : &other, one.start <= other.start ? &other : &one}) {
    bytes_.clear();
    encode(each->telegram, bytes_);
    const Levels own = levels_of(bytes_);
    const auto first = static_cast<std::size_t>(std::lround(rate_.bits_in(each->start - start)));
    const std::size_t driven = levels.size();
    levels.resize(std::max(driven, first + own.size()), 1);
    // Where two drivers disagree, the level is anyone's guess.
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (first + i >= driven || random_.chance(0.3)) levels[first + i] = own[i];
    }
  }
  idle_since_ = start + rate_.time_of(static_cast<double>(levels.size()));
  deliver(start, std::move(levels), true);
}

void FaultyCable::deliver(Duration start, Levels levels, bool spoilt) {
  if (faults_.find(FaultKind::kSwappedWires, {}, start)) {
    // The idle line is low for the listener, and ends the last character.
    for (std::uint8_t& level : levels) level ^= 1;
    levels.insert(levels.begin(), 0);
    levels.resize(levels.size() + kCharacterBits, 0);
  }
  const Reception heard = receive(levels);
  wire_.send_received(start, heard.bytes, heard.errors || spoilt);
}

}  // namespace fieldtap::simulate::profibus
