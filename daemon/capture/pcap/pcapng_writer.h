#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "daemon/capture/io/output_file.h"
#include "daemon/capture/io/source.h"

namespace fieldtap::capture::inline pcap {

// Turns streams into a recording in memory. Reading it gives back the same streams and frames.
class PcapngEncoder : public FrameSink {
 public:
  PcapngEncoder();

  void on_stream(StreamId stream, const StreamInfo& info) override;
  void on_frames(StreamId stream, std::span<const Frame> frames) override;

  // Describes the streams that have had no frame in this file.
  void finish();
  // Starts another file, marked as continuing this one without a gap.
  void start_next_file();

  // Whole blocks. Take them away and clear this as often as you like.
  ByteVector& bytes() { return bytes_; }
  const ByteVector& bytes() const { return bytes_; }

 private:
  struct Stream {
    std::optional<StreamInfo> info;
    ByteVector header;                       // of each packet
    std::optional<std::uint32_t> interface;  // empty until `info` has been written
    std::uint32_t revision = 0;
    std::optional<Time> last;
  };

  void write_section();
  void write_interface(StreamId id);
  void write_packet(const Stream& stream, const Frame& frame);

  std::vector<Stream> streams_;
  std::uint32_t interfaces_ = 0;
  ByteVector bytes_;
  std::string note_;
};

// Writes a recording to a file, or to standard output for "-". Every failure is a UserError.
class PcapngWriter : public FrameSink {
 public:
  explicit PcapngWriter(const std::string& path) : file_(path) {}
  // Closes the file, but cannot report a failure.
  ~PcapngWriter() override;
  PcapngWriter(const PcapngWriter&) = delete;
  PcapngWriter& operator=(const PcapngWriter&) = delete;

  void on_stream(StreamId stream, const StreamInfo& info) override;
  void on_frames(StreamId stream, std::span<const Frame> frames) override;

  // Hands what is buffered to the system. The file is then readable to its end.
  void flush();
  // Closes the file and goes on in another. Read together, the two give the unsplit stream.
  void rotate(const std::string& path);
  void close();
  // Of the current file, with what is buffered.
  std::uint64_t size() const { return written_ + encoder_.bytes().size(); }

 private:
  OutputFile file_;
  PcapngEncoder encoder_;
  std::uint64_t written_ = 0;
  bool writable_ = true;
};

}  // namespace fieldtap::capture::inline pcap
