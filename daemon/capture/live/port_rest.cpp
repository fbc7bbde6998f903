#include "daemon/capture/live/port_rest.h"

#include <algorithm>
#include <map>
#include <mutex>

#include <fmt/format.h>
#include <sys/stat.h>

#include "daemon/base/log.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::inline live {
namespace {

constexpr int kMostDoublings = 6;
constexpr std::chrono::seconds kFailuresForgottenAfter{15};

// They are the process's, since a port outlives each source that tries it.
struct RestingPorts {
  struct Entry {
    std::string attempt;
    std::string failure;
    base::SteadyTime until;
    int doublings = 0;
  };
  std::mutex mutex;
  std::map<std::string, Entry> by_path;
};

RestingPorts& resting_ports() {
  static RestingPorts ports;
  return ports;
}

}  // namespace

PortRest::PortRest(std::string path, std::uint32_t rate) : path_(std::move(path)) {
  struct stat node{};
  ::stat(path_.c_str(), &node);
  attempt_ = fmt::format("{} {} {}.{} {}", node.st_rdev, node.st_ino, node.st_ctim.tv_sec,
                         node.st_ctim.tv_nsec, rate);
  RestingPorts& ports = resting_ports();
  const std::scoped_lock lock(ports.mutex);
  const auto found = ports.by_path.find(path_);
  if (found == ports.by_path.end()) return;
  if (found->second.attempt == attempt_ && base::steady_now() < found->second.until)
    throw UserError(found->second.failure);
}

void PortRest::begin(const std::string& failure, Duration first_rest) const {
  RestingPorts& ports = resting_ports();
  const std::scoped_lock lock(ports.mutex);
  RestingPorts::Entry& entry = ports.by_path[path_];
  const base::SteadyTime now = base::steady_now();
  const bool again = entry.attempt == attempt_ && now < entry.until + kFailuresForgottenAfter;
  const int doublings = again ? std::min(entry.doublings + 1, kMostDoublings) : 0;
  entry = {attempt_, failure, now + first_rest * (1 << doublings), doublings};
}

}  // namespace fieldtap::capture::inline live
