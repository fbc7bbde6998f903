#include "daemon/diagnose/mvb/sources.h"

#include <algorithm>

#include <fmt/format.h>

namespace fieldtap::diagnose::mvb {

std::vector<Source> sources_of(const v1::Bus& bus) {
  std::vector<Source> sources;
  for (const v1::Station& device : bus.stations()) sources.push_back({.device = &device});
  for (const v1::Port& port : bus.ports()) sources.push_back({.port = &port});
  return sources;
}

std::vector<std::uint32_t> devices_in(const Group& group) {
  std::vector<std::uint32_t> addresses;
  for (const Source* source : group) {
    if (source->device != nullptr) addresses.push_back(source->address());
  }
  std::ranges::sort(addresses);
  return addresses;
}

std::vector<std::uint32_t> ports_in(const Group& group) {
  std::vector<std::uint32_t> addresses;
  for (const Source* source : group) {
    if (source->port != nullptr) addresses.push_back(source->address());
  }
  std::ranges::sort(addresses);
  return addresses;
}

void blame(const Group& group, Found& found) {
  found.stations = devices_in(group);
  found.ports = ports_in(group);
  if (found.stations.size() == 1) found.about = found.stations.front();
}

std::string ports_text(std::span<const std::uint32_t> ports) {
  constexpr std::size_t kNamed = 8;
  std::string text = ports.size() == 1 ? "port " : "ports ";
  for (std::size_t i = 0; i < ports.size(); ++i) {
    if (i == kNamed) return text + fmt::format(" and {} more", ports.size() - kNamed);
    if (i > 0) text += i + 1 == ports.size() ? " and " : ", ";
    text += port_name(ports[i]);
  }
  return text;
}

std::string names_text(const Group& group) {
  const auto devices = devices_in(group);
  const auto ports = ports_in(group);
  if (devices.empty()) return ports_text(ports);
  return stations_text("device", devices) + (ports.empty() ? "" : " and " + ports_text(ports));
}

Duration span_of(const v1::Seen& seen) {
  return from_proto(seen.last()) - from_proto(seen.first());
}

bool discards_damage(const v1::Bus& bus) { return 2 * bus.mvb().unchecked_frames() > bus.frames(); }

}  // namespace fieldtap::diagnose::mvb
