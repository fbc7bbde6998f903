#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "daemon/simulate/generator/generator.h"

namespace fieldtap::simulate::mvb {

// The cable between the devices and the sniffer: what is sent at one time collides, the faults of
// the line strike, and each frame reaches one line or both.
class Medium {
 public:
  Medium(const models::Scenario& scenario, Wire& wire);

  struct Signal {
    Duration start{};
    ByteVector bytes;
    std::optional<Address> sender;
    std::optional<std::uint16_t> port;
    Damage damage = Damage::kNone;

    Duration end() const;
  };

  // Returns whether it has a chance to be read: a device does not answer a damaged poll.
  bool send(Signal signal);
  // Gives out what has ended by then. Nothing more will start before it.
  void flush(Duration until);

 private:
  const models::Fault* fault(models::FaultKind kind, const Signal& signal) const;
  bool strikes(models::FaultKind kind, const Signal& signal);
  bool is_in_burst(const Signal& signal);
  void flip_bit(Signal& signal);
  void add_noise(Duration from, Duration until);
  void emit_on_lines(const Signal& signal);

  const models::Scenario& scenario_;
  Wire& wire_;
  bool two_lines_;
  std::vector<Signal> signals_;
  Duration flushed_{};
  std::vector<std::pair<Signal, Line>> heard_;
};

}  // namespace fieldtap::simulate::mvb
