#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "daemon/capture/io/output_file.h"
#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline pcap {

// Writes one bus as classic pcap with nanosecond stamps. Every failure is a UserError.
class PcapWriter : public FrameSink {
 public:
  // Without a link type it takes 257 for PROFIBUS, and 252 for the buses that have none.
  PcapWriter(const std::string& path, std::optional<std::uint16_t> link_type)
      : file_(path), link_type_(link_type) {}

  void on_stream(StreamId stream, const StreamInfo& info) override;
  void on_frames(StreamId stream, std::span<const Frame> frames) override;
  void close() { file_.close(); }

  // What the format could not hold, to end a sentence. Empty if that is nothing that matters.
  std::string losses() const;

 private:
  void write_header();

  OutputFile file_;
  std::optional<std::uint16_t> link_type_;
  StreamInfo info_;
  bool started_ = false;
  Duration shift_{};
  ByteVector prefix_;
  ByteVector bytes_;
  bool has_gaps_ = false;
  bool has_marks_ = false;
  bool has_lines_ = false;
};

}  // namespace fieldtap::capture::inline pcap
