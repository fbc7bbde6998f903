#include "daemon/capture/live/io4edge_decoder.h"

#include <algorithm>
#include <iterator>
#include <limits>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/live/io4edge.pb.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline live {
namespace {

constexpr std::size_t kIo4edgeHeaderSize = 6;
constexpr std::uint16_t kIo4edgeMagic = 0xFEED;

}  // namespace

ByteVector io4edge_start_command() {
  io4edge::Filters filters;
  io4edge::Filters::Filter& everything = *filters.add_filters();
  everything.set_f_code_mask(0xFFFF);
  everything.set_include_timed_out(true);

  io4edge::Command command;
  command.mutable_context()->set_value("1");
  io4edge::Command::Start& start = *command.mutable_stream_control()->mutable_start();
  start.set_bucket_samples(100);
  start.set_keepalive_ms(100);
  start.set_buffered_samples(200);
  start.mutable_filters()->set_type_url("type.googleapis.com/mvbSniffer.StreamControlStart");
  start.mutable_filters()->set_value(filters.SerializeAsString());

  const std::string message = command.SerializeAsString();
  ByteVector out;
  append_big_endian(out, kIo4edgeMagic);
  append_little_endian(out, static_cast<std::uint32_t>(message.size()));
  std::ranges::copy(bytes_of(message), std::back_inserter(out));
  return out;
}

void Io4edgeDecoder::feed(Bytes bytes, Time arrival, FrameBatch& out) {
  if (!fault_.empty()) return;
  buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
  Bytes rest = buffer_;
  while (rest.size() >= kIo4edgeHeaderSize && fault_.empty()) {
    const std::size_t size = load_little_endian<std::uint32_t>(rest, 2);
    if (load_big_endian<std::uint16_t>(rest) != kIo4edgeMagic) {
      fault_ = "does not speak io4edge";
    } else if (size > kMaxMessageSize) {
      fault_ =
          fmt::format("sent a message of {} bytes, and the limit is {}", size, kMaxMessageSize);
    } else if (rest.size() < kIo4edgeHeaderSize + size) {
      break;
    } else if (read_response(rest.subspan(kIo4edgeHeaderSize, size), arrival, out)) {
      rest = rest.subspan(kIo4edgeHeaderSize + size);
    } else {
      fault_ = "sent a message that is not an MVB sniffer's";
    }
  }
  buffer_.erase(buffer_.begin(), buffer_.end() - std::ssize(rest));
}

void Io4edgeDecoder::reset_clock() {
  clock_.forget();
  clock_set_ = true;
}

bool Io4edgeDecoder::read_response(Bytes message, Time arrival, FrameBatch& out) {
  io4edge::Response response;
  if (!response.ParseFromArray(message.data(), static_cast<int>(message.size()))) return false;
  if (response.status() != 0) {
    fault_ = fmt::format("refused the stream (status {}, '{}')", response.status(),
                         printable(response.error().value()));
    return true;
  }
  if (!response.has_bucket()) return true;
  const io4edge::Packed& packed = response.bucket().telegrams();
  const bool foreign =
      !packed.type_url().empty() && !packed.type_url().ends_with("TelegramCollection");
  io4edge::Telegrams telegrams;
  if ((foreign && !packed.value().empty()) || !telegrams.ParseFromString(packed.value()))
    return false;
  const std::uint64_t bucket = response.bucket().sequence();
  bucket_lost_ = bucket_lost_ || (bucket_ && bucket > *bucket_ + 1);
  bucket_ = bucket;
  for (const io4edge::Telegram& telegram : telegrams.telegrams())
    add_telegram(telegram, arrival, out);
  return true;
}

void Io4edgeDecoder::add_telegram(const io4edge::Telegram& telegram, Time arrival,
                                  FrameBatch& out) {
  constexpr std::uint32_t kTimedOut = 1;
  constexpr std::uint32_t kLossBits = 2 | 4;
  constexpr std::uint64_t kLatestMicrosecond = std::uint64_t{1} << 52;
  const Duration device_time =
      std::chrono::microseconds(std::min(telegram.time_us(), kLatestMicrosecond));
  const std::uint32_t state = telegram.state();
  const std::uint64_t number = telegram.number();

  const bool restarted = number_ && device_time < device_time_ - std::chrono::milliseconds{10};
  if (restarted) clock_.restart();
  const Time time = clock_.place(device_time, arrival);
  // A telegram is one frame or two, so this count is the least that was lost.
  const std::uint64_t lost = number_ && number > *number_ ? number - *number_ - 1 : 0;
  if (std::exchange(clock_set_, false) || restarted) {
    out.add(gap_at(time - sniffer::kMasterLead, GapCause::kClockStep));
  } else if (lost > 0 || (state & kLossBits) != 0 || (bucket_lost_ && number == 0)) {
    const auto count = std::min<std::uint64_t>(lost, std::numeric_limits<std::uint32_t>::max());
    out.add(
        gap_at(time - sniffer::kMasterLead, GapCause::kDropped, static_cast<std::uint32_t>(count)));
  }
  number_ = number;
  device_time_ = device_time;
  bucket_lost_ = false;

  const auto word =
      static_cast<std::uint16_t>(telegram.f_code() << 12 | (telegram.address() & mvb::kMaxAddress));
  frames_.add({.time = time,
               .stamped = true,
               .request = mvb::Request::from_word(word),
               .data = (state & kTimedOut) != 0 ? Bytes{} : bytes_of(telegram.data()),
               .line = telegram.line() == 0 ? Line::kA : Line::kB},
              out);
}

}  // namespace fieldtap::capture::inline live
