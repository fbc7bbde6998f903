#pragma once

#include <array>
#include <vector>

#include "daemon/measure/profibus/detail.h"
#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure::profibus {

// Follows each DP master between Operate and Clear, and tells a stop from the Clear that it starts
// in.
class DpMasters {
 public:
  explicit DpMasters(Collector& collector) : collector_(collector) {}

  void on_outputs(Address address, Bytes outputs, Time time) {
    Master& master = masters_[number(address)];
    master.exchanges = true;
    // Two bytes are enough to see when a running program's outputs went to zero.
    if (!outputs.empty() && (outputs.front() | outputs.back()) != 0) master.driven = time;
  }
  void on_set_prm(Address address) { masters_[number(address)].started = true; }
  void on_global_control(Address address, Bytes data, Time time);

  // It has used a service that only a class 1 master does.
  bool runs_dp(Address address) const {
    return masters_[number(address)].started || masters_[number(address)].controls;
  }
  bool has_slaves(Address address) const {
    return runs_dp(address) || masters_[number(address)].exchanges;
  }
  std::vector<Address> in_clear() const;

 private:
  enum class Mode : std::uint8_t { kUnknown, kOperate, kFirstClear, kClear };
  struct Master {
    bool exchanges = false;
    bool started = false;
    bool controls = false;
    bool said_operate = false;
    Mode mode = Mode::kUnknown;
    std::uint8_t cleared_groups = 0;
    int clears = 0;
    Time driven = Time::min();  // when outputs were last other than zero
    Time since;                 // the last Operate, or the beginning of Clear
  };

  void on_clear(Address address, Master& master, Time time);

  Collector& collector_;
  std::array<Master, 128> masters_;
};

}  // namespace fieldtap::measure::profibus
