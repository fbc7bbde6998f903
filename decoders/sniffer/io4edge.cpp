#include "decoders/sniffer/io4edge.h"

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/text.h"

namespace fieldtap::sniffer {
namespace {

constexpr std::size_t kIo4edgeHeaderSize = 6;
constexpr std::uint16_t kIo4edgeMagic = 0xFEED;

// Protobuf's wire format. Six small messages need no generated code, and this allocates nothing.
enum WireType : std::uint8_t { kVarint = 0, kFixed64 = 1, kDelimited = 2, kFixed32 = 5 };

struct WireField {
  std::uint64_t number = 0;
  std::uint64_t value = 0;
  Bytes bytes;
};

bool take_varint(Bytes& bytes, std::uint64_t& value) {
  value = 0;
  for (int shift = 0; shift < 64 && !bytes.empty(); shift += 7) {
    const std::uint8_t byte = bytes[0];
    bytes = bytes.subspan(1);
    value |= std::uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return true;
  }
  return false;
}

bool take_field(Bytes& message, WireField& field) {
  std::uint64_t key = 0;
  if (!take_varint(message, key)) return false;
  field = {.number = key >> 3};
  const auto type = static_cast<WireType>(key & 7);
  if (type == kVarint) return take_varint(message, field.value);
  std::uint64_t size = type == kFixed64 ? 8 : 4;
  const bool sized =
      type == kDelimited ? take_varint(message, size) : type == kFixed64 || type == kFixed32;
  if (!sized || size > message.size()) return false;
  if (type == kDelimited) field.bytes = message.first(size);
  if (type == kFixed64) field.value = load_little_endian<std::uint64_t>(message);
  if (type == kFixed32) field.value = load_little_endian<std::uint32_t>(message);
  message = message.subspan(size);
  return true;
}

// A message's fields by number; one that is missing is zero. Empty for a malformed message.
using WireFields = std::array<WireField, 11>;

std::optional<WireFields> fields_of(Bytes message) {
  WireFields fields{};
  for (WireField field; !message.empty();) {
    if (!take_field(message, field)) return std::nullopt;
    if (field.number < fields.size()) fields[field.number] = field;
  }
  return fields;
}

class WireMessage {
 public:
  WireMessage& varint(unsigned number, std::uint64_t value) {
    put(number << 3 | kVarint);
    put(value);
    return *this;
  }

  WireMessage& fixed32(unsigned number, std::uint32_t value) {
    put(number << 3 | kFixed32);
    append_little_endian(bytes_, value);
    return *this;
  }

  WireMessage& delimited(unsigned number, Bytes value) {
    put(number << 3 | kDelimited);
    put(value.size());
    bytes_.insert(bytes_.end(), value.begin(), value.end());
    return *this;
  }

  Bytes bytes() const { return bytes_; }

 private:
  void put(std::uint64_t value) {
    for (; value >= 0x80; value >>= 7) bytes_.push_back(static_cast<std::uint8_t>(value | 0x80));
    bytes_.push_back(static_cast<std::uint8_t>(value));
  }

  ByteVector bytes_;
};

}  // namespace

ByteVector io4edge_start_command() {
  constexpr std::uint32_t kBucketSamples = 100;
  constexpr std::uint32_t kKeepaliveMs = 100;
  constexpr std::uint32_t kBufferedSamples = 200;
  WireMessage filter;  // every F_code, any address, and polls without a reply too
  filter.varint(1, 0xFFFF).varint(4, 1);
  WireMessage any;
  any.delimited(1, bytes_of("type.googleapis.com/mvbSniffer.StreamControlStart"))
      .delimited(2, WireMessage().delimited(1, filter.bytes()).bytes());
  WireMessage start;
  start.fixed32(1, kBucketSamples)
      .fixed32(2, kKeepaliveMs)
      .fixed32(3, kBufferedSamples)
      .delimited(4, any.bytes());
  WireMessage command;
  command.delimited(1, WireMessage().delimited(1, bytes_of("1")).bytes())
      .delimited(4, WireMessage().delimited(1, start.bytes()).bytes());

  ByteVector out;
  append_big_endian(out, kIo4edgeMagic);
  append_little_endian(out, static_cast<std::uint32_t>(command.bytes().size()));
  for (const std::uint8_t byte : command.bytes()) out.push_back(byte);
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
  const auto response = fields_of(message);
  if (!response) return false;
  if (const std::uint64_t status = (*response)[2].value; status != 0) {
    const WireFields error = fields_of((*response)[3].bytes).value_or(WireFields{});
    fault_ = fmt::format("refused the stream (status {}, '{}')", status,
                         printable(text_of(error[1].bytes)));
    return true;
  }
  return (*response)[7].number == 0 || read_stream_data((*response)[7].bytes, arrival, out);
}

bool Io4edgeDecoder::read_stream_data(Bytes message, Time arrival, FrameBatch& out) {
  const auto stream = fields_of(message);
  const auto any = stream ? fields_of((*stream)[10].bytes) : std::nullopt;
  if (!any) return false;
  const std::string_view type = text_of((*any)[1].bytes);
  if (!type.empty() && !type.ends_with("TelegramCollection") && !(*any)[2].bytes.empty())
    return false;
  const std::uint64_t bucket = (*stream)[2].value;
  bucket_lost_ = bucket_lost_ || (bucket_ && bucket > *bucket_ + 1);
  bucket_ = bucket;
  WireField field;
  for (Bytes collection = (*any)[2].bytes; !collection.empty();) {
    if (!take_field(collection, field)) return false;
    if (field.number == 1 && !read_telegram(field.bytes, arrival, out)) return false;
  }
  return true;
}

bool Io4edgeDecoder::read_telegram(Bytes message, Time arrival, FrameBatch& out) {
  constexpr std::uint64_t kTimedOut = 1;
  constexpr std::uint64_t kLossBits = 2 | 4;
  constexpr std::uint64_t kLatestMicrosecond = std::uint64_t{1} << 52;
  const auto parsed = fields_of(message);
  if (!parsed) return false;
  const WireFields& fields = *parsed;
  const Duration device_time =
      std::chrono::microseconds(std::min(fields[1].value, kLatestMicrosecond));
  const std::uint64_t state = fields[2].value;
  const std::uint64_t number = fields[6].value;

  const bool restarted = number_ && device_time < device_time_ - std::chrono::milliseconds{10};
  if (restarted) clock_.restart();
  const Time time = clock_.place(device_time, arrival);
  // A telegram is one frame or two, so this count is the least that was lost.
  const std::uint64_t lost = number_ && number > *number_ ? number - *number_ - 1 : 0;
  if (std::exchange(clock_set_, false) || restarted) {
    out.add(gap_at(time - kMasterLead, GapCause::kClockStep));
  } else if (lost > 0 || (state & kLossBits) != 0 || (bucket_lost_ && number == 0)) {
    const auto count = std::min<std::uint64_t>(lost, std::numeric_limits<std::uint32_t>::max());
    out.add(gap_at(time - kMasterLead, GapCause::kDropped, static_cast<std::uint32_t>(count)));
  }
  number_ = number;
  device_time_ = device_time;
  bucket_lost_ = false;

  const auto word =
      static_cast<std::uint16_t>(fields[3].value << 12 | (fields[4].value & mvb::kMaxAddress));
  frames_.add({.time = time,
               .stamped = true,
               .request = mvb::Request::from_word(word),
               .data = (state & kTimedOut) != 0 ? Bytes{} : fields[5].bytes,
               .line = fields[7].value == 0 ? Line::kA : Line::kB},
              out);
  return true;
}

}  // namespace fieldtap::sniffer
