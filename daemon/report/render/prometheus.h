#pragma once

#include <string>
#include <string_view>

#include "fieldtap/v1/report.pb.h"
#include "fieldtap/v1/service.pb.h"

namespace fieldtap::report::inline render {

inline constexpr std::string_view kPrometheusType = "text/plain; version=0.0.4; charset=utf-8";

// Of each bus, so many get series of their own. The bus's totals cover the rest too.
inline constexpr int kMostStationsExported = 256;
inline constexpr int kMostPortsExported = 512;

// Prometheus's text format. The report must cover the time since the start, with histograms.
std::string to_prometheus(const v1::Report& report, const v1::Status& status);

}  // namespace fieldtap::report::inline render
