#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "decoders/base/bytes.h"
#include "decoders/base/time.h"
#include "decoders/protocol.h"

namespace fieldtap::measure::inline statistics {

// What the cyclic updates of a bus are held against.
struct Deadlines {
  // One that is known from before the traffic began.
  struct Watchdog {
    Duration time{};  // zero where it is off
    std::optional<std::uint16_t> ident;
    bool operator==(const Watchdog&) const = default;
  };

  // A part of a port's data that must keep changing.
  struct LifeSign {
    Address port{};
    std::string name;
    ByteVector mask;                  // its bits, from the start of the data to its last byte
    std::optional<Duration> timeout;  // else its own pace is the measure
    bool operator==(const LifeSign&) const = default;
  };

  std::optional<TimeSpec> common;  // for those that have none of their own
  std::map<Address, Duration> stations;
  std::map<Address, Duration> ports;
  std::map<Address, Watchdog> watchdogs;
  std::vector<LifeSign> life_signs;

  std::optional<Duration> of_station(Address station, std::optional<BitRate> rate) const {
    return own_or_common(stations, station, rate);
  }
  std::optional<Duration> of_port(Address port, std::optional<BitRate> rate) const {
    return own_or_common(ports, port, rate);
  }
  bool operator==(const Deadlines&) const = default;

 private:
  std::optional<Duration> own_or_common(const std::map<Address, Duration>& own, Address address,
                                        std::optional<BitRate> rate) const {
    if (const auto found = own.find(address); found != own.end()) return found->second;
    return common ? common->at(rate) : std::nullopt;
  }
};

}  // namespace fieldtap::measure::inline statistics
