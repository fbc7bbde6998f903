#pragma once

// What the MVB rules share. Each family of them is in the file of its name.

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "daemon/compare/verdicts/comparison.h"
#include "daemon/diagnose/catalogue/findings.h"

namespace fieldtap::diagnose::mvb {

// Something that answers polls. Process data does not name its device, so a port stands for itself.
struct Source {
  const v1::Port* port = nullptr;
  const v1::Station* device = nullptr;  // one of the two is set
  // A rule has said why its replies are damaged, or why it leaves polls unanswered.
  bool damage_explained = false;
  bool silence_explained = false;

  std::uint32_t address() const { return port != nullptr ? port->address() : device->address(); }
  const v1::MvbFaults& faults() const {
    return port != nullptr ? port->faults() : device->mvb().faults();
  }
  Count replies() const { return port != nullptr ? port->replies() : device->frames(); }
  Count unanswered() const {
    return port != nullptr ? port->unanswered() : faults().silent_polls();
  }
};

using Group = std::vector<Source*>;

// Devices first.
std::vector<Source> sources_of(const v1::Bus& bus);

template <typename Test>
Group those(std::span<Source> sources, Test test) {
  Group group;
  for (Source& source : sources) {
    if (test(source)) group.push_back(&source);
  }
  return group;
}

template <typename Figure>
Count sum_of(const Group& group, Figure figure) {
  Count sum = 0;
  for (const Source* source : group) sum += std::invoke(figure, source->faults());
  return sum;
}

std::vector<std::uint32_t> devices_in(const Group& group);
std::vector<std::uint32_t> ports_in(const Group& group);
// Makes them the culprits.
void blame(const Group& group, Found& found);
// "port 0x101", "ports 0x101, 0x102 and 0x200". A long list is cut.
std::string ports_text(std::span<const std::uint32_t> ports);
// "device 17 and port 0x311".
std::string names_text(const Group& group);
using compare::capitalised;
// From the first time to the last.
Duration span_of(const v1::Seen& seen);

// Whether the sniffer gives only frames whose checks held, so that damage looks like silence.
bool discards_damage(const v1::Bus& bus);
// Damaged frames and stretches of junk.
inline Count all_damage(const v1::Bus& bus) { return bus.damaged_frames() + bus.junk_runs(); }

void find_in_administration(Findings& findings);
// Returns how much of the bus's damage it has explained.
Count find_in_replies(Findings& findings, std::span<Source> sources);
void find_in_absences(Findings& findings, std::span<Source> sources, Count explained_damage);
void find_in_lines(Findings& findings, std::span<Source> sources);

}  // namespace fieldtap::diagnose::mvb
