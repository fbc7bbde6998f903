#include "decoders/mvb/supervision.h"

#include <vector>

#include "decoders/description.h"

namespace fieldtap::mvb {

std::string DeviceStatus::names() const {
  std::vector<FlagName> flags{
      {0x8000, "SP"}, {kAdministrator, "BA"}, {kGateway, "GW"}, {kMessages, "MD"}};
  // The next four bits mean what the kind of device makes of them.
  if (has(kAdministrator)) {
    flags.insert(flags.end(),
                 {{0x0800, "AX1"}, {0x0400, "AX0"}, {kConfigured, "ACT"}, {kIsMaster, "MAS"}});
  } else if (has(kGateway)) {
    flags.insert(flags.end(), {{0x0800, "STD"}, {0x0400, "DYD"}});
  }
  flags.insert(flags.end(), {{kTrustsLineA, "LAT"},
                             {kOtherLineDisturbed, "RLD"},
                             {kSystemFault, "SSD"},
                             {kDeviceFault, "SDD"},
                             {0x0008, "ERD"},
                             {kForced, "FRC"},
                             {kNotReady, "DNR"},
                             {0x0001, "SER"}});
  return flag_names(bits, flags);
}

}  // namespace fieldtap::mvb
