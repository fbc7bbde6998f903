#include "daemon/models/scenario/fault.h"

#include "daemon/models/scenario/fault_kinds.h"

namespace fieldtap::models::inline scenario {

const FaultType& type_of(FaultKind kind) {
  return *std::ranges::find(kFaultTypes, kind, &FaultType::kind);
}

std::string_view name(FaultKind kind) { return type_of(kind).name; }

std::vector<std::string_view> fault_names() {
  std::vector<std::string_view> names(kFaultTypes.size());
  std::ranges::transform(kFaultTypes, names.begin(), &FaultType::name);
  return names;
}

const Fault* find_fault(std::span<const Fault> faults, FaultKind kind, Address station,
                        Duration now) {
  const auto found = std::ranges::find_if(faults, [&](const Fault& fault) {
    return fault.kind == kind && fault.strikes(station) && fault.active(now);
  });
  return found == faults.end() ? nullptr : &*found;
}

}  // namespace fieldtap::models::inline scenario
