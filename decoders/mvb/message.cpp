#include "decoders/mvb/message.h"

#include <algorithm>
#include <array>
#include <utility>

#include "decoders/mvb/telegram.h"

namespace fieldtap::mvb {
namespace {

// The count in byte 4 covers the network header and the MTC as well as the body.
constexpr std::size_t kCountedHeader = 5;
constexpr std::size_t kBodyOffset = 10;
constexpr std::size_t kConnectParameters = 8;

PacketType packet_type(std::uint8_t control) {
  if ((control & 0x70) == 0x10) return PacketType::kData;
  if ((control & 0x70) == 0x60) return PacketType::kAck;
  if ((control & 0x70) == 0x70) return PacketType::kNak;
  if ((control & 0x7F) == 0x00) return PacketType::kConnectRequest;
  if ((control & 0x7F) == 0x41) return PacketType::kConnectConfirm;
  if ((control & 0x3F) == 0x02) return PacketType::kDisconnectRequest;
  if ((control & 0x3F) == 0x03) return PacketType::kDisconnectConfirm;
  if ((control & 0xFC) == 0x88) return PacketType::kBroadcastConnect;
  if (control == 0x8C) return PacketType::kBroadcastData;
  if (control == 0xCD) return PacketType::kBroadcastRepeat;
  return (control & 0xBF) == 0x8E ? PacketType::kBroadcastStop : PacketType::kUnknown;
}

Address device_at(Bytes data, std::size_t offset) {
  return Address{std::uint64_t{load_big_endian<std::uint16_t>(data, offset)} & kMaxAddress};
}

void append_header(ByteVector& out, Endpoint from, Endpoint to, std::uint8_t control,
                   std::size_t body) {
  append_big_endian(out, static_cast<std::uint16_t>(0x1000 | number(to.device)));
  append_big_endian(out, static_cast<std::uint16_t>(0x8000 | number(from.device)));
  out.insert(out.end(), {static_cast<std::uint8_t>(kCountedHeader + body), to.node, to.function,
                         from.node, from.function, control});
}

}  // namespace

std::string_view name(PacketType type) {
  constexpr std::array<std::string_view, 12> kNames{"unknown", "CR", "CC", "DR", "DC", "DT",
                                                    "AK",      "NK", "BC", "BD", "BR", "BS"};
  return kNames.at(static_cast<std::size_t>(type));
}

std::string_view reason_text(std::uint8_t reason) {
  static constexpr auto kReasons =
      std::to_array<std::string_view>({"no error",
                                       "failure",
                                       "the bus cannot send",
                                       "too many connections",
                                       "connect time-out",
                                       "send time-out",
                                       "reply time-out",
                                       "alive time-out",
                                       "out of local memory",
                                       "out of remote memory",
                                       "cancelled by the partner",
                                       "already done",
                                       "bad address format",
                                       "no such reply expected",
                                       "too many calls",
                                       "reply too long",
                                       "duplicate conversation",
                                       "own address unknown",
                                       "no replier ready",
                                       "too many repliers",
                                       "call too long",
                                       "unknown destination",
                                       "train inauguration",
                                       "try later",
                                       "destination not registered",
                                       "destination not registered in the gateway",
                                       "origin not registered in the gateway",
                                       "repeat time-out"});
  constexpr std::uint8_t kLastOfTheStandard = 31;
  if (reason < kReasons.size()) return kReasons[reason];
  return reason <= kLastOfTheStandard ? "reserved" : "the application's own";
}

std::optional<Packet> parse_packet(Bytes data) {
  if (data.size() != kMaxDataBytes) return std::nullopt;
  const std::size_t count = data[4];
  if (count < kCountedHeader || count - kCountedHeader > data.size() - kBodyOffset) {
    return std::nullopt;
  }
  const Bytes body = data.subspan(kBodyOffset, count - kCountedHeader);
  Packet packet{.from = {device_at(data, 2), data[7], data[8]},
                .to = {device_at(data, 0), data[5], data[6]},
                .broadcast = data[0] >> 4 == 0x0F,
                .control = data[9],
                .type = packet_type(data[9]),
                .data = body};
  const bool connects = packet.type == PacketType::kConnectRequest;
  if (!connects && packet.type != PacketType::kConnectConfirm) return packet;
  const std::size_t parameters = connects ? kConnectParameters : 3;
  if (body.size() < parameters) {
    packet.type = PacketType::kUnknown;
    return packet;
  }
  packet.reference = load_big_endian<std::uint16_t>(body);
  packet.credit = body[connects ? 6 : 2] >> 4;
  if (connects) packet.message_size = load_big_endian<std::uint32_t>(body, 2);
  packet.data = body.subspan(parameters);
  return packet;
}

void append_single_packet_message(ByteVector& out, Endpoint from, Endpoint to, bool is_call,
                                  std::uint16_t reference, Bytes message) {
  const std::size_t end = out.size() + kMaxDataBytes;
  const std::size_t size =
      std::min(message.size(), kMaxDataBytes - kBodyOffset - kConnectParameters);
  append_header(out, from, to, is_call ? 0x80 : 0x00, kConnectParameters + size);
  append_big_endian(out, reference);
  append_big_endian(out, static_cast<std::uint32_t>(size));
  out.insert(out.end(), {0x10, 0x00});
  out.insert(out.end(), message.begin(), message.begin() + static_cast<std::ptrdiff_t>(size));
  out.resize(end);
}

void append_refusal(ByteVector& out, Endpoint from, Endpoint to, std::uint8_t reason) {
  const std::size_t end = out.size() + kMaxDataBytes;
  append_header(out, from, to, 0x42, 1);
  out.push_back(reason);
  out.resize(end);
}

Reassembler::Outcome Reassembler::add(const Packet& packet) {
  if (packet.type == PacketType::kConnectRequest) return connect(packet);
  if (packet.type == PacketType::kData) return proceed(packet);

  const bool from_receiver = (packet.control & 0x40) != 0;
  Transfer* const transfer = from_receiver ? find(packet.to, packet.from, !packet.from_caller())
                                           : find(packet.from, packet.to, packet.from_caller());
  if (transfer == nullptr) return {};
  // These show that the two ends went on without packets that the listener needed.
  const bool other_message =
      packet.type == PacketType::kConnectConfirm && packet.reference != transfer->message.reference;
  if (!other_message && packet.type != PacketType::kDisconnectRequest) return {};
  const bool was_open = transfer->open;
  transfers_.erase(transfers_.begin() + (transfer - transfers_.data()));
  return {.abandoned = was_open};
}

Reassembler::Transfer* Reassembler::find(Endpoint from, Endpoint to, bool is_call) {
  for (Transfer& transfer : transfers_) {
    const Message& message = transfer.message;
    if (message.from != from || message.to != to || message.is_call != is_call) continue;
    transfer.used = ++clock_;
    return &transfer;
  }
  return nullptr;
}

Reassembler::Outcome Reassembler::connect(const Packet& packet) {
  Transfer* transfer = find(packet.from, packet.to, packet.from_caller());
  if (transfer != nullptr && transfer->packets == 0 &&
      transfer->message.reference == packet.reference &&
      transfer->message.size == packet.message_size) {
    return {.repeated = true};
  }
  if (transfer == nullptr) {
    transfer = transfers_.size() < kMaxOpenMessages
                   ? &transfers_.emplace_back()
                   : &*std::ranges::min_element(transfers_, {}, &Transfer::used);
  }
  const bool abandoned = transfer->open;
  ByteVector storage = std::move(transfer->message.data);
  storage.clear();
  *transfer = {.message = {packet.from, packet.to, packet.from_caller(), packet.reference,
                           packet.message_size, std::move(storage)},
               .used = ++clock_};
  Outcome outcome = take(*transfer, packet.data);
  outcome.abandoned = abandoned;
  return outcome;
}

Reassembler::Outcome Reassembler::proceed(const Packet& packet) {
  Transfer* const transfer = find(packet.from, packet.to, packet.from_caller());
  if (transfer == nullptr) return {};
  const auto behind = (transfer->packets - static_cast<std::uint32_t>(packet.sequence())) % 8;
  // A packet out of turn is sent again if the receiver missed the one before as well. Only the
  // latest packet is known to be a repeat, since numbers further back may as well lie ahead.
  if (behind != 0 || !transfer->open) return {.repeated = behind == 1 && transfer->packets > 0};
  ++transfer->packets;
  const Outcome outcome = take(*transfer, packet.data);
  if (packet.last() == (outcome.completed != nullptr)) return outcome;
  transfer->open = false;
  return {.abandoned = true};
}

Reassembler::Outcome Reassembler::take(Transfer& transfer, Bytes data) {
  Message& message = transfer.message;
  data = data.first(std::min<std::size_t>(data.size(), message.size - transfer.received));
  transfer.received += static_cast<std::uint32_t>(data.size());
  data = data.first(std::min(data.size(), kMaxKeptBytes - message.data.size()));
  message.data.insert(message.data.end(), data.begin(), data.end());
  transfer.open = transfer.received < message.size;
  return {.completed = transfer.open ? nullptr : &message};
}

}  // namespace fieldtap::mvb
