#include "daemon/capture/stream/byte_stream.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/stream/read_stamps.h"
#include "decoders/base/error.h"
#include "decoders/codec.h"
#include "decoders/profibus/framer.h"
#include "decoders/profibus/timing.h"
#include "decoders/sniffer/process_data.h"
#include "decoders/sniffer/protocol.h"

namespace fieldtap::capture::inline stream {
namespace {

// A frame that has stopped for so long will not be continued, even on a busy host.
constexpr Duration kFrameAbandoned = std::chrono::seconds{2};
constexpr Duration kHostStampStep = std::chrono::microseconds{1};

void require_bus(Protocol found, std::string_view what, const StreamOrigin& origin) {
  if (origin.bus.value_or(found) == found) return;
  throw UserError(fmt::format("{} holds {} of {}, not of {}; leave out --bus", origin.place, what,
                              title(found), title(*origin.bus)));
}

class ProfibusBytes : public StreamDecoder {
 public:
  ProfibusBytes(const StreamOrigin& origin, StreamSlot& slot)
      : slot_(slot), rate_(origin.live ? origin.baud : std::nullopt), framer_(rate_) {
    require_bus(Protocol::kProfibus, "the bytes", origin);
    slot.describe({.name = origin.name,
                   .bit_rate = origin.baud,
                   .timing = origin.live ? Timing::kBatched : Timing::kNone,
                   .resolution = origin.live ? kHostStampStep : Duration{1}});
  }

  bool feed(const Reading& reading) override {
    profibus::Chunk chunk{
        .bytes = reading.bytes, .errors = reading.errors, .arrival = reading.arrival};
    if (reading.arrival) {
      chunk.time =
          stamps_.start_of(*reading.arrival, profibus::wire_time(chunk.bytes.size(), *rate_));
      last_arrival_ = *reading.arrival;
    }
    FrameBatch& out = slot_.frames();
    const std::size_t first = out.size();
    framer_.feed(chunk, out);
    pending_ = true;
    return std::ranges::any_of(out.frames().subspan(first), [](const Frame& frame) {
      return frame.kind == FrameKind::kValid && frame.bytes.size() > 1;
    });
  }

  void wait(Time now) override {
    const bool abandoned = now - last_arrival_ > kFrameAbandoned;
    if (pending_)
      framer_.flush(abandoned ? profibus::Horizon::kIdle : profibus::Horizon::kPause,
                    slot_.frames());
    pending_ = pending_ && !abandoned;
    slot_.heartbeat(stamps_.settle(now));
  }

  void interrupt(const Frame& gap) override {
    finish();
    slot_.frames().add(stamps_.place(gap));
  }

  void finish() override {
    if (std::exchange(pending_, false)) framer_.flush(profibus::Horizon::kStream, slot_.frames());
  }

 private:
  StreamSlot& slot_;
  std::optional<BitRate> rate_;
  profibus::Framer framer_;
  ReadStamps stamps_;
  Time last_arrival_;
  bool pending_ = false;
};

// Tells the user of bytes between good records: at the first, and each time they grow tenfold.
class UnreadableBytes {
 public:
  UnreadableBytes(std::string place, StreamSlot& slot) : place_(std::move(place)), slot_(slot) {}

  // After each good record. Returns how many bytes were passed over since the one before.
  std::uint64_t note(const sniffer::Splitter& splitter) {
    // Listening may start in the middle of a record.
    const std::uint64_t now = splitter.unreadable_bytes();
    const std::uint64_t news = now - seen_.value_or(now);
    seen_ = now;
    total_ += news;
    if (total_ >= next_warning_) {
      slot_.warn(
          fmt::format("{}: {} bytes so far were in no good record; check the cable to the "
                      "sniffer and the port's rate",
                      place_, total_));
      next_warning_ = total_ * 10;
    }
    return news;
  }

  void finish(const sniffer::Splitter& splitter) {
    if (note(splitter); splitter.pending_bytes() == 0) return;
    slot_.warn(fmt::format("{}: it ends inside a record, whose {} bytes were not read", place_,
                           splitter.pending_bytes()));
  }

 private:
  std::string place_;
  StreamSlot& slot_;
  std::optional<std::uint64_t> seen_;
  std::uint64_t total_ = 0;
  std::uint64_t next_warning_ = 1;
};

class SnifferRecords : public StreamDecoder {
 public:
  SnifferRecords(Bytes head, const StreamOrigin& origin, StreamSlot& slot)
      : origin_(origin), slot_(slot), unreadable_(origin.place, slot) {
    sniffer::Decoder scout;
    while (const auto record = scout.next(head)) {
      if (!record->status) continue;
      describe(*record);
      break;
    }
  }

  bool feed(const Reading& reading) override {
    std::optional<Time> latest;
    for (Bytes rest = reading.bytes; const auto record = decoder_.next(rest, reading.arrival);) {
      unreadable_.note(decoder_.splitter());
      if (record->status || codec_ == nullptr || record->bus != codec_->protocol) describe(*record);
      const Frame& frame = record->frame;
      latest = frame.time;
      if (std::exchange(clock_set_, false))
        slot_.frames().add(gap_at(frame.time, GapCause::kClockStep));
      if (record->gap) slot_.frames().add(*record->gap);
      if (record->status) continue;
      if (frame.kind == FrameKind::kValid) {
        codec_->decode_packet(frame, slot_.frames());
      } else {
        slot_.frames().add(frame);
      }
    }
    // Only the sniffer can say that it is listening, so the host's time makes no heartbeat.
    if (latest && origin_.live) slot_.heartbeat(*latest);
    return latest.has_value();
  }

  void interrupt(const Frame& gap) override {
    // Lost bytes show in the sequence numbers.
    if (gap.gap != GapCause::kClockStep) return;
    decoder_.clock().forget();
    clock_set_ = true;
  }

  void finish() override {
    if (!origin_.live) unreadable_.finish(decoder_.splitter());
  }

 private:
  void describe(const sniffer::Record& record) {
    require_bus(record.bus, "a sniffer's records", origin_);
    codec_ = &codec_for(record.bus);
    const auto status = record.status.value_or(sniffer::Status{});
    // On a port, the rate given is the port's and not the bus's.
    const auto stated = status.bit_rate || origin_.live ? status.bit_rate : origin_.baud;
    if (!origin_.live && origin_.baud && stated != origin_.baud &&
        !std::exchange(contradicted_, true)) {
      slot_.warn(
          fmt::format("{}: its sniffer ran at {}, which is used in place of {}; leave out --baud",
                      origin_.place, to_string(*stated), to_string(*origin_.baud)));
    }
    slot_.describe({.protocol = record.bus,
                    .name = origin_.name,
                    .bit_rate = codec_->bit_rate ? codec_->bit_rate : stated,
                    .timing = Timing::kExact,
                    .resolution = status.resolution});
  }

  StreamOrigin origin_;
  StreamSlot& slot_;
  UnreadableBytes unreadable_;
  sniffer::Decoder decoder_;
  const Codec* codec_ = nullptr;
  bool clock_set_ = false;
  bool contradicted_ = false;
};

class ProcessDataRecords : public StreamDecoder {
 public:
  ProcessDataRecords(const StreamOrigin& origin, StreamSlot& slot)
      : slot_(slot),
        rate_(origin.live ? origin.baud : std::nullopt),
        unreadable_(origin.place, slot) {
    require_bus(Protocol::kMvb, "7E 21 records", origin);
    slot.describe({.protocol = Protocol::kMvb,
                   .name = origin.name,
                   .bit_rate = mvb::kBitRate,
                   .timing = origin.live ? Timing::kBatched : Timing::kNone,
                   .resolution = origin.live ? kHostStampStep : Duration{1}});
  }

  bool feed(const Reading& reading) override {
    if (reading.arrival) stamps_.start_of(*reading.arrival, serial_time(reading.bytes.size()));
    bool sound = false;
    for (Bytes rest = reading.bytes; auto telegram = decoder_.next(rest); sound = true) {
      if (reading.arrival) telegram->time = stamps_.end() - serial_time(rest.size());
      // The format has no sequence numbers, so only these bytes show that a poll is missing.
      if (const std::uint64_t lost = unreadable_.note(decoder_.splitter()); lost > 0) {
        Frame gap =
            gap_at(std::max(Time{}, telegram->time - sniffer::kMasterLead), GapCause::kDropped);
        gap.lost_bytes = static_cast<std::uint32_t>(lost);
        slot_.frames().add(gap);
      }
      frames_.add(*telegram, slot_.frames());
    }
    return sound;
  }

  void wait(Time now) override { slot_.heartbeat(stamps_.settle(now)); }
  void interrupt(const Frame& gap) override { slot_.frames().add(stamps_.place(gap)); }
  void finish() override {
    if (!rate_) unreadable_.finish(decoder_.splitter());
  }

 private:
  Duration serial_time(std::size_t bytes) const {
    return rate_->time_of(10.0 * static_cast<double>(bytes));
  }

  StreamSlot& slot_;
  std::optional<BitRate> rate_;
  UnreadableBytes unreadable_;
  sniffer::ProcessDataDecoder decoder_;
  sniffer::TelegramFrames frames_;
  ReadStamps stamps_;
};

}  // namespace

void StreamSlot::describe(const StreamInfo& info) {
  if (!stream_ || (used_ && info.protocol != info_.protocol)) {
    stream_ = batcher_.announce(info);
    used_ = false;
  } else if (info != info_) {
    batcher_.update(*stream_, info);
  }
  info_ = info;
}

std::unique_ptr<StreamDecoder> make_stream_decoder(StreamContent content, Bytes head,
                                                   const StreamOrigin& origin, StreamSlot& slot) {
  if (content == StreamContent::kSniffer)
    return std::make_unique<SnifferRecords>(head, origin, slot);
  if (content == StreamContent::kProcessData)
    return std::make_unique<ProcessDataRecords>(origin, slot);
  return std::make_unique<ProfibusBytes>(origin, slot);
}

}  // namespace fieldtap::capture::inline stream
