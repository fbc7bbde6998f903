#include "daemon/capture/pcap/pcap_writer.h"

#include <algorithm>
#include <vector>

#include <fmt/format.h>

#include "daemon/capture/pcap/pcapng.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::inline pcap {

void PcapWriter::on_stream(StreamId stream, const StreamInfo& info) {
  if (stream > 0)
    throw UserError("the input has several buses, and a pcap holds one; write pcapng");
  if (link_type_ == pcapng::kLinkProfibus && info.protocol != Protocol::kProfibus) {
    throw UserError(
        fmt::format("link type 257 is PROFIBUS, and this is {}; use 252", title(info.protocol)));
  }
  info_ = info;
}

// pcap_dump is not used because it does not report a full disk.
void PcapWriter::write_header() {
  const bool profibus = info_.protocol == Protocol::kProfibus;
  const std::uint32_t type =
      link_type_.value_or(profibus ? pcapng::kLinkProfibus : pcapng::kLinkUpperPdu);
  if (type == pcapng::kLinkUpperPdu) prefix_ = pcapng::upper_pdu_header(info_.protocol);
  // The magic for nanoseconds, version 2.4, two unused words, and the snap length.
  for (const std::uint32_t word : {0xA1B23C4DU, 0x00040002U, 0U, 0U, 0x40000U, type}) {
    append_little_endian(bytes_, word);
  }
}

void PcapWriter::on_frames(StreamId /*stream*/, std::span<const Frame> frames) {
  constexpr std::int64_t kPerSecond = 1'000'000'000;
  for (const Frame& frame : frames) {
    if (!std::exchange(started_, true)) {
      write_header();
      shift_ =
          std::max(Duration{}, -frame.time.time_since_epoch());  // pcap has no time before zero
    }
    has_gaps_ = has_gaps_ || frame.kind == FrameKind::kGap;
    has_marks_ = has_marks_ || frame.kind == FrameKind::kDamaged || frame.kind == FrameKind::kJunk;
    has_lines_ = has_lines_ || frame.line != Line::kUnknown;
    if (frame.kind == FrameKind::kGap) continue;
    const std::int64_t ns = std::max(Duration{}, frame.time.time_since_epoch() + shift_).count();
    const auto size = static_cast<std::int64_t>(prefix_.size() + frame.bytes.size());
    for (const std::int64_t word : {ns / kPerSecond, ns % kPerSecond, size, size}) {
      append_little_endian(bytes_, static_cast<std::uint32_t>(word));
    }
    bytes_.insert(bytes_.end(), prefix_.begin(), prefix_.end());
    bytes_.insert(bytes_.end(), frame.bytes.begin(), frame.bytes.end());
  }
  file_.write(bytes_);
  bytes_.clear();
}

std::string PcapWriter::losses() const {
  std::vector<std::string_view> lost;
  if (has_gaps_) lost.emplace_back("the gaps");
  if (has_marks_) lost.emplace_back("the marks of damage and junk");
  if (has_lines_) lost.emplace_back("line A or B");
  if (info_.timing != Timing::kExact) lost.emplace_back("the quality of the stamps");
  return fmt::format("{}", fmt::join(lost, ", "));
}

}  // namespace fieldtap::capture::inline pcap
