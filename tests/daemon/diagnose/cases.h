#pragma once

#include <string>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>

#include "daemon/diagnose/diagnose.h"
#include "decoders/base/text.h"

namespace fieldtap::diagnose {

// 100 s of good traffic with these figures. "@3-7" stands for a first and a last time in seconds.
inline v1::Bus diagnosed(std::string figures, const Present& present = {}) {
  for (auto at = figures.find('@'); at != std::string::npos; at = figures.find('@')) {
    const std::string times = figures.substr(at + 1, figures.find_first_of(" }", at) - at - 1);
    figures.replace(
        at, times.size() + 1,
        fmt::format("{{first {{seconds: {}}} last {{seconds: {}}}}}",
                    times.substr(0, times.find('-')), times.substr(times.find('-') + 1)));
  }
  v1::Bus bus;
  using google::protobuf::TextFormat;
  TextFormat::ParseFromString("start {} end {seconds: 100} frames: 1000 frame_bytes: 10000", &bus);
  EXPECT_TRUE(TextFormat::MergeFromString(figures, &bus)) << figures;
  diagnose(bus, present);
  return bus;
}

// Such as "STATION_LOST fault [5] [] 40-100 x1 holds": the stations and the ports are in brackets.
inline std::vector<std::string> outlines(const v1::Bus& bus) {
  std::vector<std::string> lines;
  for (const v1::Finding& each : bus.findings()) {
    lines.push_back(fmt::format(
        "{} {} [{}] [{}] {}-{} x{} {}", v1::FindingKind_Name(each.kind()).substr(13),
        to_lower(v1::Severity_Name(each.severity()).substr(9)), fmt::join(each.stations(), ","),
        fmt::join(each.ports(), ","), each.first_seen().seconds(), each.last_seen().seconds(),
        each.count(), each.active() ? "holds" : "over"));
  }
  return lines;
}

inline std::string events(std::string_view kind, std::string_view times,
                          std::string_view more = "") {
  return fmt::format("event_counts {{kind: EVENT_KIND_{} count: 1 seen @{} {}}} ", kind, times,
                     more);
}

inline std::string departs(std::string_view quantity, std::string_view list = "comparisons",
                           std::string_view more = "") {
  return fmt::format(
      "{} {{quantity: '{}' station: 3 verdict: VERDICT_DEPARTS departed: 2 departed_seen @20-30 "
      "text: 'It departs.' {}}} ",
      list, quantity, more);
}

// Figures, and the outline of the one finding that they give.
struct Case {
  std::string figures;
  std::string finding;
};

// Each is in the file of its name.
std::vector<Case> line_cases();
std::vector<Case> signal_cases();
std::vector<Case> station_cases();
std::vector<Case> dp_cases();
std::vector<Case> deadline_cases();
std::vector<Case> model_cases();
std::vector<Case> mvb_cases();
std::vector<Case> dual_cases();
std::vector<Case> other_cases();

}  // namespace fieldtap::diagnose
