#include "daemon/report/section.h"

#include <array>

#include "daemon/report/h1_section.h"
#include "daemon/report/mvb_section.h"
#include "daemon/report/profibus_section.h"
#include "daemon/report/token_bus_section.h"

namespace fieldtap {

const BusSection& section_for(v1::Protocol protocol) {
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

}  // namespace fieldtap
