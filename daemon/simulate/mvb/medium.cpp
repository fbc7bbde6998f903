#include "daemon/simulate/mvb/medium.h"

#include <algorithm>
#include <cmath>

#include "decoders/mvb/telegram.h"

namespace fieldtap::simulate::mvb {
namespace {

using namespace fieldtap::mvb;
using models::Fault;
using models::FaultKind;

constexpr Duration kSpikeLength = kBitRate.time_of(1);
// A spike in this time after a frame would be taken for its end.
constexpr Duration kRestOfAFrame = std::chrono::microseconds{4};

Medium::Signal burst(Duration start, Duration length) {
  Medium::Signal signal{.start = start, .damage = Damage::kStartDelimiter};
  append_burst(signal.bytes, length);
  return signal;
}

// Spoils it from `from` on.
void garble(Medium::Signal& signal, Duration from, Duration until) {
  const auto whole_bits = static_cast<int>(kBitRate.bits_in(from - signal.start)) - kDelimiterBits;
  if (whole_bits < 16 || signal.damage == Damage::kStartDelimiter) {
    signal.bytes = burst(signal.start, std::max(until, signal.end()) - signal.start).bytes;
    signal.damage = Damage::kStartDelimiter;
    return;
  }
  signal.damage = Damage::kSymbol;
  signal.bytes.resize(std::min(signal.bytes.size(), static_cast<std::size_t>(1 + whole_bits / 8)));
}

}  // namespace

Duration Medium::Signal::end() const { return start + FrameView(bytes).duration(); }

Medium::Medium(const models::Scenario& scenario, Wire& wire)
    : scenario_(scenario),
      wire_(wire),
      two_lines_(std::ranges::any_of(scenario.faults,
                                     [](const Fault& each) { return each.on_line.has_value(); })) {}

const Fault* Medium::fault(FaultKind kind, const Signal& signal) const {
  for (const Fault& each : scenario_.faults) {
    if (each.kind != kind || !each.active(signal.start) || (each.port && each.port != signal.port))
      continue;
    if (signal.sender ? each.strikes(*signal.sender) : !each.station && each.stations.empty())
      return &each;
  }
  return nullptr;
}

bool Medium::strikes(FaultKind kind, const Signal& signal) {
  const Fault* const found = fault(kind, signal);
  return found != nullptr && wire_.random().chance(found->probability.value_or(1));
}

bool Medium::is_in_burst(const Signal& signal) {
  return std::ranges::any_of(scenario_.faults, [&](const Fault& each) {
    if (each.kind != FaultKind::kInterference || signal.end() < each.at ||
        signal.start >= each.until())
      return false;
    const Duration last_began = signal.end() - (signal.end() - each.at) % *each.every;
    return last_began + *each.length > signal.start &&
           wire_.random().chance(each.probability.value_or(1));
  });
}

void Medium::flip_bit(Signal& signal) {
  const std::size_t place = 1 + wire_.random().below(signal.bytes.size() - 1);
  signal.bytes[place] ^= static_cast<std::uint8_t>(1U << wire_.random().below(8));
  signal.damage = Damage::kChecksum;
}

bool Medium::send(Signal signal) {
  const FrameType type = FrameView(signal.bytes).type();
  if (!scenario_.faults.empty() && (type == FrameType::kMaster || type == FrameType::kSlave)) {
    const Fault* const errors = fault(FaultKind::kBitErrors, signal);
    const double bits = kBitRate.bits_in(signal.end() - signal.start);
    if (is_in_burst(signal) || strikes(FaultKind::kMissingTerminator, signal)) {
      garble(signal,
             signal.start +
                 from_seconds(wire_.random().uniform() * to_seconds(signal.end() - signal.start)),
             {});
    } else if ((signal.port && strikes(FaultKind::kNoise, signal)) ||
               (errors != nullptr &&
                wire_.random().chance(1 - std::pow(1 - *errors->probability, bits)))) {
      flip_bit(signal);
    }
  }
  const bool overlaps = std::ranges::any_of(signals_, [&](const Signal& other) {
    return other.start < signal.end() && signal.start < other.end();
  });
  const bool readable = signal.damage == Damage::kNone && !overlaps;
  signals_.push_back(std::move(signal));
  return readable;
}

// Where no frame is under way, it shows as junk.
void Medium::add_noise(Duration from, Duration until) {
  const auto add = [&](Duration start, Duration length) {
    if (std::ranges::none_of(signals_, [&](const Signal& other) {
          return other.start < start + length + kRestOfAFrame &&
                 start < other.end() + kRestOfAFrame;
        }))
      signals_.push_back(burst(start, length));
  };
  const std::size_t frames = signals_.size();
  for (const Fault& each : scenario_.faults) {
    if (each.kind == FaultKind::kSpikes && each.active(from)) {
      for (std::size_t i = 0; i < frames; ++i) {
        if (wire_.random().chance(*each.probability))
          add(from + from_seconds(wire_.random().uniform() * to_seconds(until - from)),
              kSpikeLength);
      }
    }
    if (each.kind != FaultKind::kInterference || until <= each.at) continue;
    const Duration every = *each.every;
    for (Duration start =
             each.at + (std::max(from, each.at) - each.at + every - Duration{1}) / every * every;
         start < std::min(until, each.until()); start += every) {
      add(start, std::clamp(*each.length, kSpikeLength, kMasterFrameTime / 3));
    }
  }
}

void Medium::flush(Duration until) {
  add_noise(std::exchange(flushed_, until), until);
  std::ranges::stable_sort(signals_, {}, &Signal::start);
  auto next = signals_.begin();
  while (next != signals_.end()) {
    auto last = next + 1;
    Duration end = next->end();
    for (; last != signals_.end() && last->start < end; ++last) end = std::max(end, last->end());
    if (end > until) break;
    if (last != next + 1) garble(*next, (next + 1)->start, end);
    emit_on_lines(*next);
    next = last;
  }
  signals_.erase(signals_.begin(), next);

  // A late line's copy may belong after frames that are still to come.
  std::ranges::stable_sort(heard_, {}, [](const auto& each) { return each.first.start; });
  const Duration settled = signals_.empty() ? until : signals_.front().start;
  const auto rest =
      std::ranges::find_if(heard_, [&](const auto& each) { return each.first.start > settled; });
  for (const auto& [signal, line] : std::span(heard_.begin(), rest)) {
    const bool junk = FrameView(signal.bytes).type() == FrameType::kBurst &&
                      signal.end() - signal.start < kMasterFrameTime / 2;
    wire_.send({.time = Time{signal.start},
                .bytes = signal.bytes,
                .kind = junk                             ? FrameKind::kJunk
                        : signal.damage == Damage::kNone ? FrameKind::kValid
                                                         : FrameKind::kDamaged,
                .damage = junk ? Damage::kNone : signal.damage,
                .line = line});
  }
  heard_.erase(heard_.begin(), rest);
}

void Medium::emit_on_lines(const Signal& signal) {
  if (!two_lines_) {
    heard_.emplace_back(signal, Line::kUnknown);
    return;
  }
  for (const Line line : {Line::kA, Line::kB}) {
    Signal copy = signal;
    bool lost = false;
    for (const Fault& each : scenario_.faults) {
      if (each.on_line != line || !each.active(signal.start)) continue;
      if (each.kind == FaultKind::kLineSkew) copy.start += *each.delay;
      lost = lost ||
             (each.kind == FaultKind::kLineFailed &&
              wire_.random().chance(each.probability.value_or(1))) ||
             (each.kind == FaultKind::kLineCut && signal.sender && each.strikes(*signal.sender));
    }
    if (!lost) heard_.emplace_back(std::move(copy), line);
  }
}

}  // namespace fieldtap::simulate::mvb
