#include "daemon/capture/pcap/pcapng_writer.h"

#include <algorithm>

#include <boost/endian/conversion.hpp>

#include "daemon/capture/pcap/pcapng.h"
#include "daemon/capture/pcap/shape_note.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline pcap {
namespace {

constexpr std::size_t kWriteSize = 256 * 1024;
constexpr std::size_t kMaxOptionSize = 0xFFFF;
constexpr std::size_t kPacketFields = 20;

void store_word(std::uint8_t* at, std::uint64_t value) {
  boost::endian::store_little_u32(at, static_cast<std::uint32_t>(value));
}

bool has_note(const Frame& frame) {
  return frame.kind != FrameKind::kValid || frame.line != Line::kUnknown || frame.lost_frames > 0 ||
         frame.lost_bytes > 0 || !frame.reads.empty() || frame.shape != nullptr;
}

// The fields and data of a packet block.
void store_packet(std::uint8_t* body, std::uint32_t interface, Bytes header, const Frame& frame) {
  const std::size_t size = header.size() + frame.bytes.size();
  const auto stamp = static_cast<std::uint64_t>(frame.time.time_since_epoch().count());
  store_word(body, interface);
  store_word(body + 4, stamp >> 32);
  store_word(body + 8, stamp);
  store_word(body + 12, size);
  store_word(body + 16, size);
  std::copy_n(frame.bytes.data(), frame.bytes.size(),
              std::copy_n(header.data(), header.size(), body + kPacketFields));
}

// Appends one little-endian block.
class BlockBuilder {
 public:
  // Leaves room for `body` bytes of zeros.
  BlockBuilder(ByteVector& out, std::uint32_t type, std::size_t body)
      : out_(out), start_(out.size()) {
    out_.resize(start_ + 8 + pcapng::padded(body));
    store_word(&out_[start_], type);
  }

  std::uint8_t* body() { return out_.data() + start_ + 8; }

  void text_option(std::uint16_t code, std::string_view text) {
    text = text.substr(0, kMaxOptionSize);
    begin_option(code, text.size());
    out_.insert(out_.end(), text.begin(), text.end());
    pad();
  }

  template <typename T>
  void number_option(std::uint16_t code, T value) {
    begin_option(code, sizeof value);
    append_little_endian(out_, value);
    pad();
  }

  void finish() {
    out_.resize(out_.size() + (has_options_ ? 8 : 4));
    store_word(&out_[start_ + 4], out_.size() - start_);
    store_word(&out_[out_.size() - 4], out_.size() - start_);
  }

 private:
  void begin_option(std::uint16_t code, std::size_t size) {
    append_little_endian(out_, code);
    append_little_endian(out_, static_cast<std::uint16_t>(size));
    has_options_ = true;
  }

  void pad() { out_.resize(start_ + pcapng::padded(out_.size() - start_)); }

  ByteVector& out_;
  std::size_t start_;
  bool has_options_ = false;
};

}  // namespace

PcapngEncoder::PcapngEncoder() { write_section(); }

void PcapngEncoder::on_stream(StreamId stream, const StreamInfo& info) {
  if (stream >= streams_.size()) streams_.resize(stream + 1);
  Stream& entry = streams_[stream];
  if (entry.info == info) return;
  entry.info = info;
  entry.header = pcapng::upper_pdu_header(info.protocol);
  entry.interface.reset();
}

void PcapngEncoder::on_frames(StreamId stream, std::span<const Frame> frames) {
  if (frames.empty()) return;
  Stream& entry = streams_.at(stream);
  // All of them, so that the streams keep their order.
  if (!entry.interface) finish();
  entry.last = frames.back().time;
  for (const Frame& frame : frames) write_packet(entry, frame);
}

void PcapngEncoder::finish() {
  for (StreamId id = 0; id < streams_.size(); ++id) {
    if (streams_[id].info && !streams_[id].interface) write_interface(id);
  }
}

void PcapngEncoder::start_next_file() {
  interfaces_ = 0;
  for (Stream& stream : streams_) {
    stream.interface.reset();
    stream.revision = 0;
  }
  write_section();
}

void PcapngEncoder::write_section() {
  BlockBuilder block(bytes_, pcapng::kSectionBlock, 16);
  store_word(block.body(), pcapng::kByteOrderMagic);
  store_word(block.body() + 4, 1);         // version 1.0
  std::fill_n(block.body() + 8, 8, 0xFF);  // length unknown
  block.text_option(pcapng::kShbApplication, "fieldtap");
  block.finish();
}

void PcapngEncoder::write_interface(StreamId id) {
  Stream& stream = streams_[id];
  const StreamInfo& info = *stream.info;
  BlockBuilder block(bytes_, pcapng::kInterfaceBlock, 8);
  store_word(block.body(), pcapng::kLinkUpperPdu);
  if (!info.name.empty()) block.text_option(pcapng::kIfName, info.name);
  if (info.bit_rate) {
    block.number_option(pcapng::kIfSpeed, std::uint64_t{info.bit_rate->per_second()});
  }
  block.number_option(pcapng::kIfTsresol, std::uint8_t{9});
  block.text_option(
      pcapng::kComment,
      pcapng::to_comment({.stream = id,
                          .revision = stream.revision,
                          .follows = stream.revision == 0 ? stream.last : std::nullopt,
                          .info = info}));
  block.finish();
  ++stream.revision;
  stream.interface = interfaces_++;
}

void PcapngEncoder::write_packet(const Stream& stream, const Frame& frame) {
  BlockBuilder block(bytes_, pcapng::kPacketBlock,
                     kPacketFields + stream.header.size() + frame.bytes.size());
  store_packet(block.body(), *stream.interface, stream.header, frame);
  if (!has_note(frame)) return block.finish();
  note_.clear();
  pcapng::append_frame_note(note_, frame);
  if (!note_.empty()) block.text_option(pcapng::kComment, note_);
  note_.clear();
  pcapng::append_reads_note(note_, frame);
  if (!note_.empty()) block.text_option(pcapng::kComment, note_);
  if (frame.shape != nullptr) {
    note_.clear();
    pcapng::append_shape_note(note_, *frame.shape);
    block.text_option(pcapng::kComment, note_);
  }
  if (const std::uint32_t flags = pcapng::error_flags(frame.damage); flags != 0) {
    block.number_option(pcapng::kEpbFlags, flags);
  }
  if (frame.kind == FrameKind::kGap && frame.lost_frames > 0) {
    block.number_option(pcapng::kEpbDropcount, std::uint64_t{frame.lost_frames});
  }
  block.finish();
}

PcapngWriter::~PcapngWriter() {
  try {
    close();
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): close() is there to report it
  }
}

void PcapngWriter::on_stream(StreamId stream, const StreamInfo& info) {
  encoder_.on_stream(stream, info);
}

void PcapngWriter::on_frames(StreamId stream, std::span<const Frame> frames) {
  encoder_.on_frames(stream, frames);
  if (encoder_.bytes().size() >= kWriteSize) flush();
}

void PcapngWriter::flush() {
  if (writable_) {
    // A write that fails leaves part of a block, after which nothing may follow.
    writable_ = false;
    file_.write(encoder_.bytes());
    writable_ = true;
    written_ += encoder_.bytes().size();
  }
  encoder_.bytes().clear();
}

void PcapngWriter::rotate(const std::string& path) {
  close();
  file_ = OutputFile(path);
  writable_ = true;
  written_ = 0;
  encoder_.start_next_file();
}

void PcapngWriter::close() {
  encoder_.finish();
  flush();
  writable_ = false;
  file_.close();
}

}  // namespace fieldtap::capture::inline pcap
