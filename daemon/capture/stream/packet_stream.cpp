#include "daemon/capture/stream/packet_stream.h"

namespace fieldtap::capture::inline stream {
namespace {

std::size_t bytes_from(const FrameBatch& batch, std::size_t first) {
  std::size_t size = 0;
  for (const Frame& frame : batch.frames().subspan(first)) size += frame.bytes.size();
  return size;
}

BusMatch fit_of(std::span<const Frame> packets, const Codec& codec) {
  PacketStream stream(codec, Cuts::kAnywhere);
  FrameBatch frames;
  for (const Frame& packet : packets) stream.add(packet, frames);
  stream.finish(frames);
  BusMatch fit{.codec = &codec};
  for (const Frame& frame : frames.frames()) {
    if (frame.kind != FrameKind::kValid) {
      fit.bad_bytes += frame.bytes.size();
    } else if (frame.bytes.size() > 1) {
      fit.valid_bytes += frame.bytes.size();
    }
  }
  return fit;
}

}  // namespace

PacketStream::PacketStream(const Codec& codec, Cuts cuts, std::optional<BitRate> rate)
    : decode_packet_(codec.decode_packet),
      count_whole_(codec.count_whole),
      serial_(cuts == Cuts::kAnywhere && codec.protocol == Protocol::kProfibus),
      framer_(rate) {}

void PacketStream::add_valid(std::span<const Frame> packets, StreamId stream,
                             FrameBatcher& batcher) {
  while (!packets.empty()) {
    const std::size_t whole = serial_ || count_whole_ == nullptr ? 0 : count_whole_(packets);
    if (whole > 0) batcher.pass(stream, packets.first(whole));
    if (whole == packets.size()) return;
    add(packets[whole], batcher.frames(stream));
    packets = packets.subspan(whole + 1);
  }
}

void PacketStream::add_slowly(const Frame& packet, FrameBatch& out) {
  using profibus::Horizon;
  const bool valid = packet.kind == FrameKind::kValid;
  if (valid && packet.bytes.empty()) return;
  if (!valid || stands_alone(packet.bytes)) {
    release(packet.kind == FrameKind::kGap ? Horizon::kStream : Horizon::kIdle, out);
    out.add(packet);
    after_frame_ = valid;
    ++whole_;
  } else {
    // A line that was wrapped has no stamp of its own.
    const bool wrapped = pending_ > 0 && packet.time == last_;
    const std::size_t first = out.size();
    framer_.feed({wrapped ? std::nullopt : std::optional(packet.time), packet.bytes}, out);
    pending_ = pending_ + packet.bytes.size() - bytes_from(out, first);
    after_frame_ = pending_ == 0 && out.frames().back().kind == FrameKind::kValid;
    ++others_;
  }
  last_ = packet.time;
}

// A packet that is one whole frame shows that the line was idle before it.
bool PacketStream::stands_alone(Bytes packet) const {
  if (!profibus::is_whole_telegram(packet)) return false;
  // A token or E5 has no checksum, and may be a piece of another frame's data.
  return packet.size() > 3 || after_frame_ || whole_ > 4 * others_;
}

void PacketStream::release(profibus::Horizon horizon, FrameBatch& out) {
  if (pending_ > 0) framer_.flush(horizon, out);
  pending_ = 0;
}

BusMatch best_match(std::span<const Frame> packets, std::optional<Protocol> bus) {
  BusMatch best = fit_of(packets, codec_for(bus.value_or(Protocol::kProfibus)));
  for (const Codec* codec : all_codecs()) {
    if (bus || codec->protocol == Protocol::kProfibus) continue;
    if (const BusMatch fit = fit_of(packets, *codec); fit.valid_bytes > best.valid_bytes)
      best = fit;
  }
  return best;
}

}  // namespace fieldtap::capture::inline stream
