#include "daemon/cli/options/capture_analysis.h"

#include <algorithm>
#include <thread>

#include "decoders/codec.h"

namespace fieldtap::cli::inline options {

void CaptureAnalysis::declare(Arguments& arguments) {
  declare_input_options(arguments, input_);
  arguments.option("--ttr", "TIME", store(options_.ttr, TimeSpec::parse),
                   "The target rotation time that the masters are set to, such as 20000bit");
  range_.declare(arguments);
  dual_.declare(arguments, options_.dual);
}

std::vector<measure::Measurements> CaptureAnalysis::measure(const std::vector<std::string>& paths) {
  read(dual_.open(paths, input_, options_.dual), paths);
  range_.finish(*this);
  std::vector<measure::Measurements> results;
  for (Bus& bus : buses_) {
    analysis_of(bus).finish(bus.heard_until);
    results.push_back(bus.analysis->snapshot());
    for (measure::Event& event : results.back().events) event.frame += bus.frames_before;
    if (const std::string& doubt = results.back().rate_doubt; !doubt.empty())
      on_warning(doubt +
                 ", so the load and other figures are wrong; give the right rate with --baud");
    if (options_.ttr && !results.back().stream.bit_rate && options_.ttr->in_bits()) {
      on_warning("--ttr is in bit times and the rate is not known, so it is not used; give --baud");
    }
  }
  return results;
}

void CaptureAnalysis::on_stream(capture::StreamId stream, const StreamInfo& info) {
  range_.check(info);
  if (stream >= buses_.size()) buses_.resize(stream + 1);
  buses_[stream].stream = info;
  if (buses_[stream].analysis) buses_[stream].analysis->learn_rate(info.bit_rate);
}

void CaptureAnalysis::on_frames(capture::StreamId stream, std::span<const Frame> frames) {
  Bus& bus = buses_.at(stream);
  measure::Analysis& analysis = analysis_of(bus);
  bus.heard_until.reset();
  if (!is_dual() && !bus.seems_dual && !traits(bus.stream.protocol).two_lines &&
      std::ranges::find(frames, Line::kB, &Frame::line) != frames.end()) {
    bus.seems_dual = true;
    on_warning(
        "the input holds both sides of a dual bus, and they are measured as one wire; give --dual "
        "mirrored or --dual standby");
  }
  if (!range_.is_set()) return analysis.add(frames);
  for (const Frame& frame : frames) {
    if (range_.contains(frame.time, bus.stream)) {
      bus.in_range = true;
      analysis.add({&frame, 1});
    } else if (!bus.in_range && codec_for(bus.stream.protocol).is_numbered(frame)) {
      ++bus.frames_before;
    }
  }
}

void CaptureAnalysis::on_heartbeat(capture::StreamId stream, Time now) {
  Bus& bus = buses_.at(stream);
  if (!range_.is_set() || (bus.in_range && range_.contains(now, bus.stream))) bus.heard_until = now;
}

measure::Analysis& CaptureAnalysis::analysis_of(Bus& bus) {
  if (!bus.analysis) {
    measure::AnalysisOptions options = options_;
    if (deadlines_) options.deadlines = deadlines_(bus.stream);
    // One bus at most, so that memory does not grow with their number.
    options.second_thread = &bus == buses_.data() && std::thread::hardware_concurrency() > 1;
    bus.analysis = std::make_unique<measure::Analysis>(bus.stream, std::move(options));
  }
  return *bus.analysis;
}

}  // namespace fieldtap::cli::inline options
