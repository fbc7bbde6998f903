#include <algorithm>
#include <array>

#include "daemon/measure/h1/tracker.h"
#include "daemon/measure/mvb/tracker.h"
#include "daemon/measure/profibus/tracker.h"
#include "daemon/measure/token_bus/tracker.h"
#include "daemon/measure/tracking/tracker.h"

namespace fieldtap::measure {

const TrackerType& tracking::tracker_type(Protocol protocol) {
  static const std::array types{
      profibus::tracker_type(),
      mvb::tracker_type(),
      h1::tracker_type(),
      token_bus::tracker_type(),
  };
  return *std::ranges::find(types, protocol, &TrackerType::protocol);
}

}  // namespace fieldtap::measure
