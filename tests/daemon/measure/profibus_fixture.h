#pragma once

#include <string>
#include <vector>

#include <gmock/gmock.h>

#include "daemon/measure/analysis.h"
#include "tests/support/profibus_script.h"

namespace fieldtap::measure::profibus {

class ProfibusTest : public testing::Test {
 protected:
  void measure(Timing timing = Timing::kExact) {
    measure(test::ProfibusScript::stream(timing), bus.frames());
  }

  void measure(const StreamInfo& stream, std::span<const Frame> frames) {
    Analysis analysis(stream);
    analysis.add(frames);
    analysis.finish();
    result = analysis.snapshot();
  }

  const StationStats& stats(int station) { return result.statistics.stations[Address(station)]; }

  std::vector<int> stations() const {
    std::vector<int> addresses;
    for (const auto& [address, state] : result.stations)
      addresses.push_back(static_cast<int>(address));
    return addresses;
  }

  // "STATION_LOST 4". Bursts have tests of their own.
  std::vector<std::string> events() const {
    std::vector<std::string> names;
    for (const Event& event : result.events) {
      if (event.kind.worth_keeping || event.count > 0) continue;
      names.emplace_back(event.kind.name);
      if (event.station) names.back() += " " + std::to_string(number(*event.station));
    }
    return names;
  }

  test::ProfibusScript bus;
  Measurements result;
};

}  // namespace fieldtap::measure::profibus
