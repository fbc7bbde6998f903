#include "daemon/capture/stream/packet_stream.h"

#include "decoders/profibus/timing.h"

namespace fieldtap::capture::inline stream {
namespace {

constexpr std::size_t kLongestRead = 64 * 1024;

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

// Packets with one stamp are the lines of one read.
FrameBatch join_wrapped(std::span<const Frame> packets) {
  FrameBatch joined;
  ByteVector bytes;
  for (std::size_t i = 0; i < packets.size(); ++i) {
    bytes.insert(bytes.end(), packets[i].bytes.begin(), packets[i].bytes.end());
    if (bytes.empty() || (i + 1 < packets.size() && packets[i + 1].time == packets[i].time))
      continue;
    joined.add({.time = packets[i].time, .bytes = bytes});
    bytes.clear();
  }
  return joined;
}

}  // namespace

bool are_reads(std::span<const Frame> packets, BitRate rate, Duration resolution) {
  constexpr std::size_t kFewestReads = 8;
  const auto is_whole = [](const Frame& packet) {
    return profibus::is_whole_telegram(packet.bytes);
  };
  if (std::ranges::count_if(packets, is_whole) * 3 > std::ssize(packets) * 2) return false;
  const FrameBatch joined = join_wrapped(packets);
  const std::span<const Frame> reads = joined.frames();
  if (reads.size() < kFewestReads) return false;
  PacketStream stream(codec_for(Protocol::kProfibus), Cuts::kReads, rate);
  FrameBatch frames;
  for (const Frame& read : reads) stream.add(read, frames);
  stream.finish(frames);
  std::size_t valid = 0;
  std::size_t inside = 0;  // frames that end before their read does
  for (const Frame& frame : frames.frames()) {
    if (frame.kind != FrameKind::kValid) continue;
    valid += frame.bytes.size();
    inside += frame.reads.empty() || frame.reads.back().reach < frame.bytes.size() ? 1 : 0;
  }
  if (valid * 2 < bytes_from(frames, 0)) return false;
  // A stamp may as well be that of the first byte. Each reading of it makes some packets overlap.
  std::size_t too_soon_for_starts = 0;
  std::size_t too_soon_for_arrivals = 0;
  for (std::size_t i = 1; i < reads.size(); ++i) {
    const Duration step = (reads[i].time - reads[i - 1].time + resolution) / 100 * 102;
    too_soon_for_starts += step < profibus::wire_time(reads[i - 1].bytes.size(), rate) ? 1 : 0;
    too_soon_for_arrivals += step < profibus::wire_time(reads[i].bytes.size(), rate) ? 1 : 0;
  }
  if (inside * 4 < reads.size()) return too_soon_for_starts * 50 > reads.size();
  return too_soon_for_starts > 0 || too_soon_for_arrivals == 0;
}

PacketStream::PacketStream(const Codec& codec, Cuts cuts, std::optional<BitRate> rate)
    : decode_packet_(codec.decode_packet),
      count_whole_(codec.count_whole),
      serial_(cuts != Cuts::kAtFrames && codec.protocol == Protocol::kProfibus),
      framer_(rate),
      read_rate_(cuts == Cuts::kReads ? rate : std::nullopt) {}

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
  if (valid && read_rate_) return add_read(packet, out);
  if (!valid || stands_alone(packet.bytes)) {
    release(packet.kind == FrameKind::kGap ? Horizon::kStream : Horizon::kIdle, out);
    out.add(read_rate_ && packet.kind == FrameKind::kGap ? stamps_.place(packet) : packet);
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

void PacketStream::add_read(const Frame& packet, FrameBatch& out) {
  if (packet.time != last_ || read_.size() > kLongestRead) feed_read(out);
  if (packet.time < last_) stamps_.place(gap_at(packet.time, GapCause::kClockStep));
  read_.insert(read_.end(), packet.bytes.begin(), packet.bytes.end());
  last_ = packet.time;
}

void PacketStream::feed_read(FrameBatch& out) {
  if (read_.empty()) return;
  const Time start = stamps_.start_of(last_, profibus::wire_time(read_.size(), *read_rate_));
  framer_.feed({.time = start, .bytes = read_, .arrival = last_}, out);
  pending_ = read_.size();
  read_.clear();
}

// A packet that is one whole frame shows that the line was idle before it.
bool PacketStream::stands_alone(Bytes packet) const {
  if (!profibus::is_whole_telegram(packet)) return false;
  // A token or E5 has no checksum, and may be a piece of another frame's data.
  return packet.size() > 3 || after_frame_ || whole_ > 4 * others_;
}

void PacketStream::release(profibus::Horizon horizon, FrameBatch& out) {
  feed_read(out);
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
