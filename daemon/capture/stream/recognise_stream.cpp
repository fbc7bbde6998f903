#include <algorithm>

#include "daemon/capture/stream/byte_stream.h"
#include "decoders/profibus/framer.h"
#include "decoders/sniffer/process_data.h"
#include "decoders/sniffer/protocol.h"

namespace fieldtap::capture::inline stream {
namespace {

// Noise and foreign files hold a seeming frame now and then, but not several close together. Nor
// does a sniffer's stream, where a record's header stands between any two frames.
bool looks_like_profibus(Bytes bytes, bool enough) {
  constexpr int kTokenPoints = 8;
  constexpr int kCheckedPoints = 16;
  constexpr int kSurePoints = 24;
  constexpr std::size_t kSureLongFrames = 4;
  profibus::Framer framer;
  FrameBatch frames;
  framer.feed({.bytes = bytes}, frames);
  if (enough) framer.flush(profibus::Horizon::kStream, frames);
  std::ptrdiff_t points = 0;
  std::size_t framed = 0;
  std::size_t long_frames = 0;
  for (const Frame& frame : frames.frames()) {
    const auto size = std::ssize(frame.bytes);
    if (frame.kind == FrameKind::kJunk) points = std::max<std::ptrdiff_t>(0, points - size);
    if (frame.kind == FrameKind::kDamaged && size > 6 && frame.bytes[0] == frame.bytes[3])
      framed += size;
    if (frame.kind != FrameKind::kValid || size == 1) continue;
    points += size == 3 ? kTokenPoints : kCheckedPoints;
    if (points >= kSurePoints) return true;
    framed += size;
    if (size > 6 && frame.bytes[0] == frame.bytes[3]) ++long_frames;
  }
  return enough && framed > 0 && (framed * 16 >= bytes.size() || long_frames >= kSureLongFrames);
}

}  // namespace

std::optional<StreamContent> recognise_stream(Bytes bytes, bool enough) {
  // A status record tells the bus's rate, so it is worth waiting for.
  constexpr int kRecordsWithoutStatus = 2000;
  int records = 0;
  sniffer::Decoder sniffer;
  for (Bytes rest = bytes; const auto record = sniffer.next(rest);) {
    if (record->status || enough || ++records == kRecordsWithoutStatus)
      return StreamContent::kSniffer;
  }
  if (records > 0) return std::nullopt;

  sniffer::ProcessDataDecoder process_data;
  for (Bytes rest = bytes; process_data.next(rest);) {
    if (++records == 2) return StreamContent::kProcessData;
  }
  if (looks_like_profibus(bytes, enough)) return StreamContent::kProfibus;
  return enough && records > 0 ? std::optional(StreamContent::kProcessData) : std::nullopt;
}

}  // namespace fieldtap::capture::inline stream
