#include "daemon/cli/options/html_report.h"

#include <algorithm>
#include <filesystem>

#include <fmt/format.h>

#include "daemon/capture/io/output_file.h"
#include "daemon/capture/open.h"
#include "daemon/web/extras.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline options {
namespace {

// Hands each bus's frames to its excerpt. The first reading has given the warnings already.
class ExcerptSink final : public capture::FrameSink {
 public:
  ExcerptSink(const v1::Report& report, const TimeRange& range) : range_(range) {
    for (const v1::Bus& bus : report.buses()) excerpts_.emplace_back(bus);
    streams_.resize(excerpts_.size());
  }

  bool done() const { return std::ranges::all_of(excerpts_, &web::Excerpt::done); }
  std::vector<v1::Frame> take(std::size_t bus) { return excerpts_[bus].take(); }

 private:
  void on_stream(capture::StreamId stream, const StreamInfo& info) override {
    if (stream < streams_.size()) streams_[stream] = info;
  }

  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override {
    if (stream >= streams_.size()) return;
    const StreamInfo& info = streams_[stream];
    for (const Frame& frame : frames) {
      if (!range_.is_set() || range_.contains(frame.time, info)) excerpts_[stream].add(frame, info);
    }
  }

  TimeRange range_;
  std::vector<StreamInfo> streams_;
  std::vector<web::Excerpt> excerpts_;
};

// A pipe can be read only once.
bool can_read_again(const std::string& path) {
  std::error_code ignored;
  return path != "-" && (std::filesystem::is_regular_file(path, ignored) ||
                         std::filesystem::is_directory(path, ignored));
}

}  // namespace

void check_html_path(const std::string& path, const std::vector<std::string>& inputs,
                     bool other_format) {
  if (path == "-" && other_format) {
    throw UserError(
        "--html - takes standard output; give it a file, or leave out --json and --csv");
  }
  for (const std::string& input : inputs) {
    std::error_code ignored;
    if (std::filesystem::equivalent(path, input, ignored)) {
      throw UserError(
          fmt::format("--html would overwrite the input {}; name another file", printable(input)));
    }
  }
}

void save_html(const std::string& path, const std::string& html) {
  capture::OutputFile file(path);
  file.write(bytes_of(html));
  file.close();
}

std::string subject_of(const std::vector<std::string>& inputs) {
  const std::string& first = inputs.front();
  const std::filesystem::path path = first.substr(0, first.find_last_not_of('/') + 1);
  std::string subject = first == "-" ? "standard input" : path.filename().string();
  if (inputs.size() > 1) subject += fmt::format(" and {} more", inputs.size() - 1);
  return subject;
}

std::string report_html(const v1::Report& report, const std::vector<std::string>& files,
                        const CaptureAnalysis& analysis) {
  ExcerptSink sink(report, analysis.range());
  if (!sink.done() && !analysis.is_dual() && std::ranges::all_of(files, can_read_again)) {
    const auto source = capture::open_files(files, analysis.input());
    while (!sink.done() && source->pump(sink)) continue;
  }
  std::vector<web::BusExtras> extras;
  for (const v1::Bus& bus : report.buses()) {
    std::vector<v1::Frame> frames = sink.take(extras.size());
    for (v1::Frame& frame : frames) {
      if (frame.number() != 0)
        frame.set_number(frame.number() + analysis.frames_before(extras.size()));
    }
    extras.push_back({std::move(frames), web::sweep_ttr(bus)});
  }
  return web::to_html(subject_of(files), report, extras);
}

}  // namespace fieldtap::cli::inline options
