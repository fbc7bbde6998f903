#include "decoders/h1/codec.h"

#include <array>
#include <utility>

#include "decoders/h1/dlpdu.h"

namespace fieldtap::h1 {
namespace {

constexpr std::array<std::string_view, 8> kKinds{"unknown", "token",  "probe", "claim",
                                                 "time",    "compel", "data",  "link"};

// In the order of Type, after kUnknown.
constexpr std::array<std::string_view, 22> kServices{
    "PT", "RT", "RI", "PN", "PR", "CL", "TL", "WK", "CT", "TD", "IDLE",
    "SR", "CD", "CA", "ED", "DT", "EC", "DC", "RC", "RQ", "RR", "ES"};
static_assert(kServices.size() == static_cast<std::size_t>(Type::kExecuteSequence));

std::string_view kind_of(Type type) {
  using enum Type;
  switch (type) {
    case kUnknown:
      return "unknown";
    case kPassToken:
    case kReturnToken:
    case kRequestInterval:
    case kExecuteSequence:
      return "token";
    case kProbeNode:
    case kProbeResponse:
      return "probe";
    case kClaimLas:
    case kTransferLas:
      return "claim";
    case kCompelTime:
    case kTimeDistribution:
    case kRoundTripQuery:
    case kRoundTripReply:
      return "time";
    case kCompelData:
    case kCompelAcknowledge:
      return "compel";
    case kExchangeData:
    case kData:
      return "data";
    default:
      return "link";
  }
}

void describe_address(std::string_view field, const std::optional<DlAddress>& address,
                      std::optional<Address>& node, Description& out) {
  if (!address) return;
  node = address->node();
  if (address->octets > 1) out.add(field, Hex{address->value, 2 * address->octets});
}

class DlpduDescriber final : public Describer {
 public:
  void describe(const Frame& frame, Description& out) override {
    const auto addressed = std::exchange(addressed_, std::nullopt);
    if (frame.kind != FrameKind::kValid) return;
    const Dlpdu dlpdu = parse(frame.bytes);
    out.kind = kind_of(dlpdu.type);
    if (dlpdu.type != Type::kUnknown) out.service = kServices[static_cast<int>(dlpdu.type) - 1];
    out.add("fc", Hex{frame.bytes[0], 2});
    if (dlpdu.priority) out.add("priority", name(*dlpdu.priority));
    describe_address("to", dlpdu.destination, out.destination, out);
    describe_address("from", dlpdu.source, out.source, out);
    if (dlpdu.duration) out.add("duration_octets", *dlpdu.duration);
    if (dlpdu.type == Type::kPassToken) {
      out.add("use", dlpdu.final ? "continue" : "restart");
    } else if (dlpdu.final) {
      out.add("use", "final");
    }
    describe_body(dlpdu, out);
    name_implied_sender(dlpdu, addressed, out);
  }

 private:
  static void describe_body(const Dlpdu& dlpdu, Description& out) {
    if (const auto link = link_parameters(dlpdu)) {
      out.add("slot_time", link->slot_time);
      out.add("max_response_delay", link->max_response_delay);
      out.add("min_inter_pdu_delay", link->min_inter_pdu_delay);
      out.add("preamble_extension", link->preamble_extension);
      out.add("gap_extension", link->gap_extension);
    } else if (!dlpdu.data.empty()) {
      out.add("data", dlpdu.data);
    }
  }

  // RT, RI and PR name no sender: it is the node of the last PT or PN.
  void name_implied_sender(const Dlpdu& dlpdu, std::optional<Address> addressed, Description& out) {
    using enum Type;
    if (dlpdu.type == kPassToken || dlpdu.type == kProbeNode) {
      addressed_ = out.destination;
    } else if (dlpdu.type == kReturnToken || dlpdu.type == kRequestInterval ||
               dlpdu.type == kProbeResponse) {
      out.source = addressed;
    } else {
      addressed_ = addressed;
    }
  }

  std::optional<Address> addressed_;
};

}  // namespace

const Codec& codec() {
  static const Codec instance{
      .protocol = Protocol::kH1,
      .traits = {.name = "h1",
                 .title = "Foundation Fieldbus H1",
                 .access = Access::kTokenPriority,
                 .highest_address = 255,
                 .lowest_priority = 2},
      .dissector = "ff_h1",
      .experimental =
          "this decoder has met no real traffic. The line code, the FCS and the layout of PT and "
          "PN agree with published test vectors, which also hold the codes of RT and CL. The other "
          "frame codes, the priority and final bits, and the token's priority rule are unverified.",
      .kinds = kKinds,
      .services = kServices,
      .decode_packet = decode_packet,
      .make_describer = []() -> std::unique_ptr<Describer> {
        return std::make_unique<DlpduDescriber>();
      }};
  return instance;
}

}  // namespace fieldtap::h1
