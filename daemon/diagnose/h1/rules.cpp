#include "daemon/diagnose/h1/rules.h"

#include <fmt/format.h>

#include "decoders/h1/dlpdu.h"

namespace fieldtap::diagnose::h1 {
namespace {

void find_in_buffer(Findings& findings, const v1::H1Buffer& buffer) {
  const auto node =
      static_cast<std::uint32_t>(number(fieldtap::h1::DlAddress{buffer.address()}.node()));
  findings.blame(
      node, {FINDING_KIND_COMPELS_UNANSWERED,
             findings.moments(buffer.unanswered(), buffer.unanswered_seen()),
             fmt::format(
                 "Node {} left {} of {} for buffer {:04X} unanswered, so its subscribers got "
                 "stale data.",
                 node, buffer.unanswered(), counted(buffer.compels(), "compel"), buffer.address()),
             buffer.replies() > 0});
  findings.add(
      {.kind = FINDING_KIND_IRREGULAR_SCHEDULE,
       .life = findings.moments(buffer.irregular_periods(), buffer.irregular_periods_seen()),
       .evidence = fmt::format("Buffer {:04X} had {} far from its usual one.", buffer.address(),
                               counted(buffer.irregular_periods(), "period")),
       .about = node});
}

}  // namespace

void find(Findings& findings) {
  const v1::H1Bus& link = findings.bus().h1();
  for (const v1::H1Buffer& buffer : link.schedule()) find_in_buffer(findings, buffer);
  if (link.priority_raised() > 0 && link.urgent_rotations() > 0) {
    const double share = static_cast<double>(link.urgent_rotations()) /
                         static_cast<double>(link.urgent_rotations() + link.normal_rotations() +
                                             link.time_available_rotations());
    findings.add(
        {FINDING_KIND_URGENT_ONLY,
         findings.moments(link.urgent_rotations(), link.urgent_rotations_seen()),
         fmt::format("Only urgent traffic could be sent in {:.3g} % of the rotations, since "
                     "the one before ran over the target rotation time.",
                     share * 100),
         share < 0.5});
  }
  findings.add(
      {FINDING_KIND_UNKNOWN_FRAMES,
       findings.moments(link.unknown_frames(), link.unknown_frames_seen()),
       counted(link.unknown_frames(), "frame") + " had a code that fieldtap does not know."});
}

}  // namespace fieldtap::diagnose::h1
