#include <array>

#include "daemon/report/build/section.h"
#include "daemon/report/h1/section.h"
#include "daemon/report/mvb/section.h"
#include "daemon/report/profibus/section.h"
#include "daemon/report/token_bus/section.h"

namespace fieldtap::report {

const BusSection& build::section_for(v1::Protocol protocol) {
  static const std::array sections{
      profibus::section(),
      mvb::section(),
      h1::section(),
      token_bus::section(),
  };
  for (const BusSection& section : sections) {
    if (section.protocol == protocol) return section;
  }
  static const BusSection none{};
  return none;
}

}  // namespace fieldtap::report
