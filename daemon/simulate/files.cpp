#include "daemon/simulate/files.h"

#include <iterator>

#include <fmt/format.h>

#include "decoders/base/text.h"

namespace fieldtap::simulate {
namespace {

constexpr std::size_t kBytesInWrite = 1 << 20;
// No bus takes longer over a byte, and its delimiters.
constexpr double kMostBitsInByte = 11;

}  // namespace

TruthFile::TruthFile(const std::string& path)
    : file_(path), rows_("station,priority,queue,to,queued_ns,sent_ns,wait_us\n") {}

void TruthFile::add(const SentMessage& message) {
  fmt::format_to(std::back_inserter(rows_), "{},{},{},{},{},{},{:.3f}\n", message.station,
                 message.priority, message.queue + 1, message.to,
                 message.queued.time_since_epoch().count(), message.sent.time_since_epoch().count(),
                 to_microseconds(message.sent - message.queued));
  if (rows_.size() < kBytesInWrite) return;
  file_.write(bytes_of(rows_));
  rows_.clear();
}

void TruthFile::close() {
  file_.write(bytes_of(rows_));
  file_.close();
}

Duration SampleFile::lead_in(BitRate rate) {
  return std::chrono::ceil<std::chrono::milliseconds>(rate.time_of(100));
}

void SampleFile::check(const models::Scenario& scenario, double sample_rate, Duration duration) {
  const line::LineCode& code = line::line_code_for(scenario.protocol);
  if (sample_rate < code.min_sample_rate(scenario.bit_rate)) {
    throw UserError(fmt::format("{:.0f} samples a second are too few for {}; take {:.0f} or more",
                                sample_rate, to_string(scenario.bit_rate),
                                code.safe_sample_rate(scenario.bit_rate)));
  }
  if (sample_rate > 1e9 || sample_rate * to_seconds(duration) > kMaxSamples) {
    throw UserError("samples are limited to 1 GHz and 20 GB; lower the rate or the duration");
  }
}

SampleFile::SampleFile(const std::string& path, const models::Scenario& scenario,
                       double sample_rate)
    : file_(path),
      writer_(scenario.protocol, scenario.bit_rate, sample_rate, Time{}),
      rate_(scenario.bit_rate),
      tail_(lead_in(scenario.bit_rate)),
      piece_(from_seconds(kBytesInWrite / sample_rate)) {}

void SampleFile::write_until(Time time) {
  for (; written_ + piece_ < time; written_ += piece_) {
    writer_.advance(written_ + piece_, samples_);
    file_.write(samples_);
    samples_.clear();
  }
}

void SampleFile::on_frames(capture::StreamId /*stream*/, std::span<const Frame> frames) {
  for (const Frame& frame : frames) {
    if (frame.line == Line::kB) continue;
    write_until(frame.time - tail_);
    writer_.add(frame, samples_);
    frames_end_ =
        frame.time + rate_.time_of(kMostBitsInByte * static_cast<double>(frame.bytes.size()));
  }
}

void SampleFile::close() {
  writer_.advance(std::max(written_, frames_end_ + tail_), samples_);
  file_.write(samples_);
  file_.close();
}

}  // namespace fieldtap::simulate
