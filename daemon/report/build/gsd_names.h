#pragma once

// Puts what GSD files say into a report and into frames.

#include <map>

#include "decoders/description.h"
#include "decoders/profibus/gsd.h"

namespace fieldtap::v1 {
class Station;
}

namespace fieldtap::report::inline build {

void name_dp_slave(const profibus::GsdLibrary& library, v1::Station& station);

// It must see every frame in order, since a slave's start-up chooses its file and its modules.
class DpFrameNamer {
 public:
  void name(const profibus::GsdLibrary& library, Description& description);

 private:
  struct Slave {
    std::optional<std::uint16_t> ident;
    ByteVector configuration;
    ByteVector user_parameters;
    ByteVector fitted;
  };

  std::map<Address, Slave> slaves_;
};

}  // namespace fieldtap::report::inline build
