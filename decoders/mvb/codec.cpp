#include "decoders/mvb/codec.h"

#include <array>
#include <utility>

#include "decoders/mvb/message.h"
#include "decoders/mvb/supervision.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::mvb {
namespace {

constexpr std::array<std::string_view, 4> kKinds{"master", "slave", "trailer", "collision"};
constexpr std::array<std::string_view, 8> kServices{
    "Process_Data", "Mastership_Transfer", "General_Event", "Message_Data",
    "Group_Event",  "Single_Event",        "Device_Status", "Reserved"};

std::string_view service_name(FCode code) {
  constexpr std::array<std::uint8_t, 16> kIndex{0, 0, 0, 0, 0, 7, 7, 7, 1, 2, 7, 7, 3, 4, 5, 6};
  return kServices.at(kIndex.at(static_cast<std::size_t>(code)));
}

std::string_view priority_name(bool high) { return high ? "high" : "low"; }

void describe_request(Request request, Description& out) {
  out.kind = "master";
  out.service = service_name(request.f_code);
  out.add("f_code", static_cast<int>(request.f_code));
  if (is_process_data(request.f_code)) {
    out.add("port", Hex{request.address, 3});
    out.add("bits", 8 * reply_size(request.f_code));
  } else if (addresses_device(request.f_code)) {
    out.destination = Address{request.address};
  } else if (request.f_code == FCode::kGeneralEvent) {
    const auto poll = GeneralEvent::from(request);
    out.add("round", poll.new_round ? "new" : "same");
    out.add("priority", priority_name(poll.priority == 0));
    if (const auto other = static_cast<std::uint16_t>(request.address & GeneralEvent::kOtherBits))
      out.add("other_bits", Hex{other, 3});
  } else if (request.f_code == FCode::kGroupEvent) {
    const auto group = EventGroup::from(request);
    out.add("group_bits", group.bits);
    out.add("group", Hex{group.value, 3});
  } else {
    out.add("parameter", Hex{request.address, 3});
  }
}

void describe_packet(const Packet& packet, Description& out) {
  if (!packet.broadcast) out.destination = packet.to.device;
  out.add("packet", name(packet.type));
  if (packet.type == PacketType::kUnknown) out.add("mtc", Hex{packet.control, 2});
  out.add("sender", packet.from_caller() ? "caller" : "replier");
  out.add("origin_node", packet.from.node);
  out.add("origin_function", packet.from.function);
  out.add("final_node", packet.to.node);
  out.add("final_function", packet.to.function);
  switch (packet.type) {
    case PacketType::kConnectRequest:
      out.add("message_size", packet.message_size);
      [[fallthrough]];
    case PacketType::kConnectConfirm:
      out.add("reference", packet.reference);
      out.add("credit", packet.credit);
      break;
    case PacketType::kData:
      out.add("sequence", packet.sequence());
      out.add("last", packet.last());
      break;
    case PacketType::kAck:
    case PacketType::kNak:
      out.add("next", packet.sequence());
      break;
    case PacketType::kDisconnectRequest:
      if (const auto reason = packet.reason()) {
        out.add("reason", *reason);
        out.add("meaning", reason_text(*reason));
      }
      break;
    default:
      break;
  }
}

class TelegramDescriber final : public Describer {
 public:
  void describe(const Frame& frame, Description& out) override {
    if (frame.kind == FrameKind::kGap) {
      asked_.reset();
      return messages_.clear();
    }
    auto asked = std::exchange(asked_, std::nullopt);
    // Where both lines are heard, the reply comes twice.
    if (!asked && frame.line != answered_on_) asked = std::exchange(answered_, std::nullopt);
    const bool is_copy = asked && answered_on_ != Line::kUnknown;
    if (frame.time - asked_at_ > kMasterFrameTime + kMaxReplyTimeout) asked.reset();

    const FrameView view(frame.bytes);
    const bool is_master = view.type() == FrameType::kMaster;
    if (frame.kind == FrameKind::kJunk) {
      asked_ = asked;
    } else if (frame.kind == FrameKind::kDamaged) {
      if (asked && !is_master) describe_garbled(*asked, frame.time - asked_at_, out);
    } else if (is_master) {
      asked_ = view.request();
      asked_at_ = frame.time;
      answered_.reset();
      answered_on_ = Line::kUnknown;
      describe_request(view.request(), out);
    } else if (view.type() == FrameType::kTrailer) {
      out.kind = "trailer";
      out.source = view.trailer().device;
      out.add("priority", priority_name(view.trailer().high_priority));
      if (slave_end_ && view.captured().own_stamp && frame.time > *slave_end_) {
        out.add("gap_us", to_microseconds(frame.time - *slave_end_));
      }
    } else {
      out.kind = "slave";
      data_ = view.data();
      if (asked) describe_reply(*asked, view.word(), is_copy, out);
      if (asked && !is_copy) {
        answered_ = asked;
        answered_on_ = frame.line;
      }
      out.add("data", data_.bytes());
    }
    slave_end_.reset();
    if (out.kind == "slave" && view.captured().own_stamp) slave_end_ = frame.time + view.duration();
  }

 private:
  static void describe_garbled(Request asked, Duration after, Description& out) {
    if (after >= kMasterFrameTime + kReplyTimeout) return;
    if (addresses_device(asked.f_code)) out.source = Address{asked.address};
    if (is_event_poll(asked.f_code)) out.kind = "collision";
  }

  void describe_reply(Request asked, std::uint16_t word, bool is_copy, Description& out) {
    out.service = service_name(asked.f_code);
    if (addresses_device(asked.f_code)) out.source = Address{asked.address};
    if (is_process_data(asked.f_code)) out.add("port", Hex{asked.address, 3});
    const std::size_t expected = reply_size(asked.f_code);
    if (expected != 0 && expected != data_.size) {
      out.add("error", "length");
      out.add("expected_bits", 8 * expected);
    } else if (is_event_poll(asked.f_code)) {
      const Request next = Request::from_word(word);
      if (addresses_device(next.f_code)) out.source = Address{next.address};
      out.add("identifier", Hex{word, 4});
    } else if (asked.f_code == FCode::kDeviceStatus) {
      out.add("status", DeviceStatus{word}.names());
    } else if (asked.f_code == FCode::kMastershipTransfer) {
      out.add("accepted", MastershipReply{word}.accepted());
      out.add("key", Hex{MastershipReply{word}.configuration_key(), 4});
    } else if (asked.f_code == FCode::kMessageData) {
      describe_message(is_copy, out);
    }
  }

  void describe_message(bool is_copy, Description& out) {
    const auto packet = parse_packet(data_.bytes());
    if (!packet) return;
    describe_packet(*packet, out);
    if (is_copy) return;
    const auto outcome = messages_.add(*packet);
    if (outcome.repeated) out.add("repeated", 1);
    if (outcome.completed == nullptr) return;
    out.add("completes", outcome.completed->is_call ? "call" : "reply");
    if (outcome.completed->size > 0) out.add("message", Bytes(outcome.completed->data));
  }

  std::optional<Request> asked_;
  Time asked_at_;
  std::optional<Request> answered_;
  Line answered_on_ = Line::kUnknown;
  std::optional<Time> slave_end_;
  Data data_;  // a Description borrows it
  Reassembler messages_;
};

}  // namespace

const Codec& codec() {
  static const Codec instance{
      .protocol = Protocol::kMvb,
      .traits = {.name = "mvb",
                 .title = "MVB",
                 .member = "device",
                 .sender = "device",
                 .access = Access::kPolled,
                 .highest_address = 4095,
                 .two_lines = true},
      .dissector = "mvb",
      .bit_rate = kBitRate,
      .kinds = kKinds,
      .services = kServices,
      .decode_packet = decode_packet,
      .make_describer = []() -> std::unique_ptr<Describer> {
        return std::make_unique<TelegramDescriber>();
      },
      .is_no_frame = [](Bytes bytes) { return FrameView(bytes).type() == FrameType::kTrailer; }};
  return instance;
}

}  // namespace fieldtap::mvb
