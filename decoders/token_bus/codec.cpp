#include "decoders/token_bus/codec.h"

#include <array>

#include "decoders/token_bus/llc.h"
#include "decoders/token_bus/mac.h"

namespace fieldtap::token_bus {
namespace {

// The last three are in the order of Action.
constexpr std::array<std::string_view, 6> kKinds{"unknown", "token",   "ring",
                                                 "data",    "request", "reply"};
// In the order of Type after kUnknown, and then of LlcKind after kOther.
constexpr std::array<std::string_view, 13> kServices{"claim_token",
                                                     "solicit_successor_1",
                                                     "solicit_successor_2",
                                                     "who_follows",
                                                     "resolve_contention",
                                                     "pass",
                                                     "set_successor",
                                                     "LLC",
                                                     "management",
                                                     "special",
                                                     "UI",
                                                     "AC0",
                                                     "AC1"};

std::string_view kind_of(const MacFrame& frame) {
  if (frame.is_data()) return kKinds[3 + static_cast<int>(frame.action)];
  if (frame.type == Type::kUnknown) return "unknown";
  return frame.type == Type::kToken ? "token" : "ring";
}

// Returns what is left of the data.
Bytes describe_llc(Bytes data, Description& out) {
  const auto pdu = parse_llc(data);
  if (!pdu) return data;
  out.add("dsap", Hex{pdu->dsap, 2});
  out.add("ssap", Hex{pdu->ssap, 2});
  if (pdu->kind == LlcKind::kOther) {
    out.add("control", Hex{pdu->control, 2});
  } else {
    out.service = kServices[static_cast<int>(Type::kSpecial) - 1 + static_cast<int>(pdu->kind)];
    out.add(pdu->response ? "final" : "poll", pdu->poll_final);
  }
  if (pdu->status) {
    out.add("status", status_name(*pdu->status));
    out.add("reply_status", status_name(*pdu->status >> 4));
  }
  return pdu->data;
}

class MacDescriber final : public Describer {
 public:
  void describe(const Frame& frame, Description& out) override {
    if (frame.kind != FrameKind::kValid) return;
    const auto mac = reader_.read(frame.bytes);
    out.kind = mac ? kind_of(*mac) : "unknown";
    out.add("fc", Hex{frame.bytes[0], 2});
    if (!mac || frame.bytes.size() < reader_.dialect()->empty_frame_bytes()) {
      return out.add("data", frame.bytes.subspan(1, frame.bytes.size() - 1 - kFcsBytes));
    }
    if (mac->type != Type::kUnknown) out.service = kServices[static_cast<int>(mac->type) - 1];
    describe_addresses(*mac, out);
    if (mac->is_data()) out.add("class", mac->access_class());
    const Bytes data = mac->type == Type::kLlcData ? describe_llc(mac->data, out) : mac->data;
    if (!data.empty()) out.add("data", data);
  }

 private:
  void describe_addresses(const MacFrame& mac, Description& out) const {
    out.source = mac.sa;
    out.destination = mac.da;
    const std::string_view subject = mac.type == Type::kWhoFollows ? "lost" : "successor";
    if (reader_.dialect()->address_bytes == 2) {
      if (mac.subject) out.add(subject, number(*mac.subject));
      return;
    }
    out.add("sa", octets_text(mac.sa));
    out.add("da", octets_text(mac.da));
    if (mac.subject) out.add(subject, octets_text(*mac.subject));
  }

  MacReader reader_;
};

}  // namespace

const Codec& codec() {
  static const Codec instance{
      .protocol = Protocol::kTokenBus,
      .traits = {.name = "token-bus",
                 .title = "IEEE 802.4 token bus",
                 .access = Access::kTimerPriority,
                 .highest_address = (1ULL << 48) - 1,
                 // The bus has four access classes, but its published model takes more.
                 .lowest_priority = 15,
                 .write_address =
                     [](Address address) {
                       return number(address) > 0xFFFF ? octets_text(address)
                                                       : std::to_string(number(address));
                     }},
      .dissector = "token_bus",
      .experimental =
          "this decoder has met no real traffic and no outside test vector. The frame layout, the "
          "address order and the ring's recovery follow a controller's manual, and the frame "
          "control codes one set of course notes. The FCS, the class and response bits of data "
          "frames, and the LLC status octet are unverified.",
      .kinds = kKinds,
      .services = kServices,
      .decode_packet = decode_packet,
      .make_describer = []() -> std::unique_ptr<Describer> {
        return std::make_unique<MacDescriber>();
      }};
  return instance;
}

}  // namespace fieldtap::token_bus
