#pragma once

#include "daemon/models/profibus/faults.h"
#include "daemon/models/profibus/observer.h"
#include "daemon/simulate/generator/generator.h"
#include "daemon/simulate/profibus/uart.h"

namespace fieldtap::simulate::profibus {

using namespace fieldtap::profibus;

// Encodes the frames of a bus, and does to them what the faults of its line would.
class FaultyCable final : public models::profibus::Cable {
 public:
  using Transmission = models::profibus::Transmission;

  FaultyCable(const models::Scenario& scenario, Wire& wire);

  bool carry(const Transmission& frame) override;
  void collide(const Transmission& one, const Transmission& other) override;

 private:
  bool flip_data_bit(const Transmission& frame);
  void add_idle_junk(Duration until);
  void add_junk(Duration start);
  void add_noise(const Transmission& frame, Levels& levels);
  void add_interference(Duration start, Levels& levels);
  double reflection_chance(Address station, Duration now) const;
  void spoil(Levels& levels, std::size_t first, std::size_t count);
  // Gives the listener what its UART makes of the levels.
  void deliver(Duration start, Levels levels, bool spoilt);

  const models::Scenario& scenario_;
  BitRate rate_;
  Wire& wire_;
  base::Random& random_;
  models::profibus::Faults faults_;
  ByteVector bytes_;
  Duration idle_since_{};
};

}  // namespace fieldtap::simulate::profibus
