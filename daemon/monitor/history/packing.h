#pragma once

#include <optional>
#include <string>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::monitor::inline history {

// A report as the history stores it. Like fields of all stations stand together, as differences,
// which zstd packs twice as well as it does protobuf. Reading needs no schema, so it outlasts ours.
struct PackedReport {
  // In version 1 this was the whole report, as plain protobuf.
  std::string figures;
  // Histograms, and the verdicts on single stations that found nothing. `figures` can do without.
  std::string detail;

  bool is_plain() const;
};

// Nothing is lost but the digits past the sixth in those verdicts.
PackedReport pack(const v1::Bus& bus);
// Empty if the figures are damaged. Damaged detail is left out.
std::optional<v1::Bus> unpack(const PackedReport& packed);

}  // namespace fieldtap::monitor::inline history
