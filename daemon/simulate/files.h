#pragma once

#include <string>

#include "daemon/capture/io/output_file.h"
#include "daemon/simulate/traffic.h"
#include "decoders/line/render.h"

// Files of simulated traffic other than captures. Every failure is a UserError.
namespace fieldtap::simulate {

// CSV with a row for each message.
class TruthFile {
 public:
  explicit TruthFile(const std::string& path);

  void add(const SentMessage& message);
  void close();

 private:
  capture::OutputFile file_;
  std::string rows_;
};

// Raw logic samples from time zero on: a byte each, with the line in bit 0.
class SampleFile final : public capture::FrameSink {
 public:
  static constexpr double kMaxSamples = 20e9;

  // A decoder needs idle line before the first frame, so start the traffic this late.
  static Duration lead_in(BitRate rate);
  // Refuses a rate that no decoder could read, or a file of over kMaxSamples.
  static void check(const models::Scenario& scenario, double sample_rate, Duration duration);

  SampleFile(const std::string& path, const models::Scenario& scenario, double sample_rate);

  void on_stream(capture::StreamId /*stream*/, const StreamInfo& /*info*/) override {}
  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override;
  void on_heartbeat(capture::StreamId /*stream*/, Time now) override { write_until(now - tail_); }
  void close();

 private:
  void write_until(Time time);

  capture::OutputFile file_;
  line::SampleWriter writer_;
  BitRate rate_;
  Duration tail_;
  Duration piece_;  // of silence, written at a time
  Time written_;
  Time frames_end_;
  ByteVector samples_;
};

}  // namespace fieldtap::simulate
