#pragma once

// The page, as the daemon serves it and as one self-contained file. Both run the same views.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "fieldtap/v1/frame.pb.h"
#include "fieldtap/v1/prediction.pb.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::web {

struct PageFile {
  std::string_view content_type;
  std::string_view body;
};

// "/", "/page.js" or "/page.css". None holds anything about a bus.
std::optional<PageFile> live_file(std::string_view path);

// The Content-Security-Policy to serve them with: the page may talk to its own server alone.
inline constexpr std::string_view kLivePolicy =
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

// What the live page would ask the daemon about one bus.
struct BusExtras {
  std::vector<v1::Frame> frames;  // those around the events, by rising number
  v1::Sweep ttr_sweep;            // what other TTRs would do
};

// `subject` names the input. `extras` is in the order of the report's buses.
std::string to_html(std::string_view subject, const v1::Report& report,
                    const std::vector<BusExtras>& extras);
std::string to_html(std::string_view subject, const v1::Forecast& forecast);
std::string to_html(std::string_view subject, const v1::Sweep& sweep);

}  // namespace fieldtap::web
