#pragma once

#include <string>
#include <vector>

#include <gmock/gmock.h>

#include "daemon/measure/analysis.h"
#include "daemon/measure/token_bus/tracker.h"
#include "decoders/token_bus/mac.h"

namespace fieldtap::measure::token_bus {

// Writes a token bus's frames, a millisecond apart unless the test moves `now`.
class TokenBusScript {
 public:
  using Stations = std::vector<std::uint64_t>;

  static StreamInfo stream() {
    return {
        .protocol = Protocol::kTokenBus, .bit_rate = BitRate{5'000'000}, .timing = Timing::kExact};
  }

  void send(const MacFrame& frame) {
    ByteVector bytes;
    encode(frame, dialect, bytes);
    frames.add({.time = Time{now}, .bytes = bytes, .line = line});
    now += step;
  }

  void send(Type type, std::uint64_t from, std::uint64_t to, std::optional<Address> subject = {}) {
    send({.type = type, .da = Address{to}, .sa = Address{from}, .subject = subject});
  }

  void token(std::uint64_t from, std::uint64_t to) { send(Type::kToken, from, to); }

  void data(std::uint64_t from, std::uint64_t to, Action action = Action::kRequest) {
    const ByteVector llc{0x0E, 0x0E, 0x67};
    send({.type = Type::kLlcData,
          .da = Address{to},
          .sa = Address{from},
          .action = action,
          .mac_priority = 6,
          .data = llc});
  }

  // They end with the token on its way to the first station.
  void rotations(const Stations& ring, int count, bool with_data = false) {
    for (std::size_t i = 0; i < count * ring.size(); ++i) {
      const std::uint64_t next = ring[(i + 1) % ring.size()];
      if (with_data) data(ring[i % ring.size()], next);
      token(ring[i % ring.size()], next);
    }
  }

  // "STATION_LOST 4".
  static std::vector<std::string> events(const Measurements& measurements) {
    std::vector<std::string> names;
    for (const Event& event : measurements.events) {
      names.emplace_back(event.kind.name);
      if (event.station) names.back() += " " + std::to_string(number(*event.station));
    }
    return names;
  }

  FrameBatch frames;
  Dialect dialect;
  Line line = Line::kUnknown;
  Duration now{};
  Duration step = std::chrono::milliseconds{1};
};

}  // namespace fieldtap::measure::token_bus
