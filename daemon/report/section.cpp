#include "daemon/report/section.h"

#include <array>

#include "daemon/report/mvb_section.h"
#include "daemon/report/profibus_section.h"

namespace fieldtap {

const BusSection& section_for(v1::Protocol protocol) {
  static const std::array sections{
      profibus::section(),
      mvb::section(),
  };
  for (const BusSection& section : sections) {
    if (section.protocol == protocol) return section;
  }
  static const BusSection none{};
  return none;
}

}  // namespace fieldtap
