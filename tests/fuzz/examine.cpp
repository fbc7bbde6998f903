// The properties that hold for any frames of any bus.

#include <algorithm>

#include "daemon/compare/assessment.h"
#include "daemon/compare/watch.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/build/merge.h"
#include "daemon/report/render/csv.h"
#include "daemon/report/render/frame_view.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/prometheus.h"
#include "daemon/report/render/text.h"
#include "decoders/codec.h"
#include "fieldtap/v1/service.pb.h"
#include "tests/fuzz/harness.h"

namespace fieldtap::fuzz {
namespace {

constexpr std::size_t kWindowsReported = 2;
constexpr std::size_t kFramesShown = 40;

void describe(const StreamInfo& info, std::span<const Frame> frames) {
  const Codec& codec = codec_for(info.protocol);
  const auto describer = codec.make_describer();
  Description description;
  for (const Frame& frame : frames) {
    description.clear();
    describer->describe(frame, description);
    if (frame.kind != FrameKind::kValid) continue;
    require(std::ranges::count(codec.kinds, description.kind) == 1, "a filter knows every kind");
    require(
        description.service.empty() || std::ranges::count(codec.services, description.service) == 1,
        "a filter knows every service");
  }
}

void show(const StreamInfo& info, std::span<const Frame> frames) {
  report::FrameView view(info);
  for (const Frame& frame : frames.first(std::min(frames.size(), kFramesShown))) {
    view.show(frame);
    std::string line;
    view.append_line(line);
    require(line.find_first_of("\n\r\x1B") + 1 == line.size(), "a frame is shown on one line");
    require(!view.to_proto().kind().empty(), "every frame has a kind");
  }
}

void render(v1::Bus bus) {
  v1::Report report;
  *report.add_buses() = std::move(bus);
  const std::string json = report::to_json(report, report::JsonStyle::kOneLine);
  require(json.find("\"NaN\"") == std::string::npos && json.find("Infinity\"") == std::string::npos,
          "every figure is a number");
  require(!report::to_text(report).empty() &&
              !report::csv_table_named("stations")(report).empty() &&
              !report::to_prometheus(report, {}).empty(),
          "a report has every form");
}

void report_windows(std::span<const measure::Measurements> windows) {
  compare::DepartureWatch watch({.steps = 0});
  v1::Bus merged;
  Count frames = 0;
  for (const measure::Measurements& window : windows) {
    watch.add_window(window);
    report::merge(merged, report::build_bus_report(window, {}, {.histograms = true}));
    frames += window.statistics.bus.frames;
  }
  report::conclude(merged);
  require(merged.frames() == frames, "merged reports count every frame");
}

}  // namespace

void examine(const StreamInfo& info, std::span<const Frame> frames, Depth depth,
             const measure::AnalysisOptions& options) {
  describe(info, frames);

  measure::Analysis whole(info, options);
  whole.add(frames);
  whole.finish();
  const measure::Measurements measured = whole.snapshot();
  const measure::BusStats& bus = measured.statistics.bus;
  require(
      options.dual.kind || bus.frame_bytes + bus.damaged_bytes + bus.junk_bytes == bytes_in(frames),
      "every byte is counted once");
  require(bus.listened >= Duration{} && bus.busy >= Duration{}, "no total time is negative");

  measure::Statistics sum;
  std::vector<measure::Measurements> windows;
  measure::AnalysisOptions windowed = options;
  windowed.second_thread = !in_a_hurry;
  windowed.on_window = [&](measure::Measurements window) {
    sum += window.statistics;
    if (windows.size() < kWindowsReported) windows.push_back(std::move(window));
  };
  measure::Analysis in_windows(info, windowed);
  for (const Frame& frame : frames) in_windows.add({&frame, 1});
  in_windows.finish();
  require(sum == measured.statistics, "merged windows equal the whole");

  if (depth == Depth::kTracker || in_a_hurry) return;
  show(info, frames);
  const std::uint64_t steps = depth == Depth::kModels ? 2000 : 0;
  v1::Bus built = report::build_bus_report(measured, compare::assess(measured, {.steps = steps}));
  report::conclude(built);
  render(built);
  if (depth == Depth::kModels) report_windows(windows);
}

void examine(const Heard& heard, Depth depth) {
  for (const Heard::Stream& stream : heard.streams) {
    examine(stream.info, stream.frames.frames(), depth);
    depth = Depth::kTracker;
  }
}

}  // namespace fieldtap::fuzz
