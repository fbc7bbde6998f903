#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "decoders/frame.h"

namespace fieldtap::mvb {

enum class PacketType : std::uint8_t {
  kUnknown,
  kConnectRequest,
  kConnectConfirm,
  kDisconnectRequest,
  kDisconnectConfirm,
  kData,
  kAck,
  kNak,
  kBroadcastConnect,
  kBroadcastData,
  kBroadcastRepeat,
  kBroadcastStop,
};

// The standard's two letters: "CR", "DT".
std::string_view name(PacketType type);

// Why a conversation was broken off, in a few words.
std::string_view reason_text(std::uint8_t reason);

// One end of a conversation.
struct Endpoint {
  Address device{};
  std::uint8_t node = 0;
  std::uint8_t function = 0;

  bool operator==(const Endpoint&) const = default;
};

// The reply to F_code 12.
struct Packet {
  Endpoint from;
  Endpoint to;
  bool broadcast = false;
  std::uint8_t control = 0;  // MTC
  PacketType type = PacketType::kUnknown;
  std::uint16_t reference = 0;     // CR and CC
  std::uint8_t credit = 0;         // CR and CC
  std::uint32_t message_size = 0;  // CR
  Bytes data;                      // the part of the message; for other types, their parameters

  bool from_caller() const { return (control & 0x80) != 0; }
  // DT: its own number. AK and NK: the next one expected.
  int sequence() const { return control & 0x07; }
  bool last() const { return (control & 0x08) != 0; }
  // DR only. Zero is no error.
  std::optional<std::uint8_t> reason() const {
    if (type != PacketType::kDisconnectRequest || data.empty()) return std::nullopt;
    return data[0];
  }
};

// Takes the 32 data bytes of a slave frame. Empty where they hold no packet.
std::optional<Packet> parse_packet(Bytes data);

// Appends the 32 data bytes of a connect request that holds a whole message of up to 14 bytes.
void append_single_packet_message(ByteVector& out, Endpoint from, Endpoint to, bool is_call,
                                  std::uint16_t reference, Bytes message);

// The same for the disconnect request with which a replier turns a call down.
void append_refusal(ByteVector& out, Endpoint from, Endpoint to, std::uint8_t reason);

struct Message {
  Endpoint from;
  Endpoint to;
  bool is_call = false;
  std::uint16_t reference = 0;
  std::uint32_t size = 0;
  ByteVector data;  // the first Reassembler::kMaxKeptBytes
};

// Puts packets together into messages. Repeated packets are used once.
class Reassembler {
 public:
  // Past this, the conversation that has been quiet for longest is given up.
  static constexpr std::size_t kMaxOpenMessages = 256;
  static constexpr std::size_t kMaxKeptBytes = 65536;

  struct Outcome {
    const Message* completed = nullptr;  // valid until the next call
    bool repeated = false;               // the packet was heard before
    bool abandoned = false;              // an earlier message will now never be whole
  };

  Outcome add(const Packet& packet);
  // Packets were missed, so nothing that is open can be trusted.
  void clear() { transfers_.clear(); }

 private:
  struct Transfer {
    Message message;
    std::uint32_t received = 0;
    std::uint32_t packets = 0;  // of type DT
    std::uint64_t used = 0;
    bool open = false;
  };

  Transfer* find(Endpoint from, Endpoint to, bool is_call);
  Outcome connect(const Packet& packet);
  Outcome proceed(const Packet& packet);
  static Outcome take(Transfer& transfer, Bytes data);

  std::vector<Transfer> transfers_;
  std::uint64_t clock_ = 0;
};

}  // namespace fieldtap::mvb
