// MVB ports, devices and administrators.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> mvb_rows() {
  return {
      {v1::FINDING_KIND_DUPLICATE_SOURCE, kFault, kFault, "Two MVB devices answer for one port.",
       "Reply after reply of the port is garbled while the rest of the bus is not, or its polls "
       "get two replies.",
       "Unplug the device that should be the source. If the port then answers, correct the "
       "configuration of the device that still does."},
      {v1::FINDING_KIND_PORT_SIZE_MISMATCH, kFault, kWarning,
       "The source of an MVB port sends another size than the master asks for.",
       "Its replies have good checks, and a length that does not fit the F_code. It is a warning "
       "where only single replies do.",
       "Compare the port's size in the master's and the source's configuration."},
      {v1::FINDING_KIND_PORT_SILENT, kFault, kWarning, "The source of an MVB port does not answer.",
       "Three polls in a row meet silence, and no device is seen to leave with it. It is a warning "
       "once the source is back, and a note for a single poll.",
       "Check that device's supply and connector, and that its application runs."},
      {v1::FINDING_KIND_LATE_REPLY, kFault, kWarning,
       "An MVB reply comes later than a master waits by default.",
       "Polls of one sender meet silence, and are at once followed by damage or by a reply out of "
       "turn. It is a warning where the reply starts over 42.7 µs after its poll and the master "
       "waits for it. This needs exact stamps.",
       "By default a master waits 42.7 µs. Look for a slow device, or a repeater or a long line "
       "before it, and check that every bus administrator is set to wait that long."},
      {v1::FINDING_KIND_LIFE_SIGN_FROZEN, kFault, kWarning,
       "An MVB port answers, but its life sign has stopped changing.",
       "A variable with `life_sign = true` keeps its value for too long. It is a warning once it "
       "changes again. Where none is declared, a counter that stops is a note.",
       "The source's application has stopped, and its bus controller repeats the last data. Read "
       "that device's log, and restart it."},
      {v1::FINDING_KIND_PORT_STALE, kFault, kWarning,
       "No fresh data of an MVB port reaches its sinks.",
       "The master has not polled it for four periods, or three replies in a row are damaged, and "
       "no cause is found. It is a warning once data flows again.",
       "Check the master's poll list, and the port's source."},
      {v1::FINDING_KIND_PORT_WITHOUT_SOURCE, kWarning, kWarning,
       "An MVB port is polled, and nothing has ever answered.",
       "Its first three polls meet silence, and no reply has come since.",
       "The source is absent, or not set up for it."},
      {v1::FINDING_KIND_POLLS_MISSED, kWarning, kWarning,
       "The MVB master left out polls that were due.",
       "A port's period is a multiple of its usual one, and no unreadable frame can have been the "
       "poll.",
       "Look for a change of master, or a periodic phase that overruns."},
      {v1::FINDING_KIND_MASTER_TAKEOVER, kWarning, kWarning,
       "Another device became the MVB master without a handover.",
       "A device's status says that it is master, and no mastership transfer to it was heard. The "
       "finding blames the master that it replaced.",
       "The old master may have failed: check its power and its connector. If it is well, the "
       "sniffer missed the handover."},
      {v1::FINDING_KIND_TWO_MASTERS, kFault, kWarning, "Two MVB devices claim to be master.",
       "Their statuses say so in turn, with no mastership transfer between them. It is a warning "
       "as long as no frame is damaged.",
       "Compare the two bus administrators' configurations, and check that each can hear the "
       "other."},
      {v1::FINDING_KIND_HANDOVER_FAILED, kFault, kWarning,
       "The standby bus administrator of an MVB will not or cannot take over.",
       "It accepts mastership and the bus falls silent. It is a warning where it refuses or "
       "ignores the offer, or its status shows no configuration or another key than the master's.",
       "Load the master's configuration into it, and check that it runs."},
      {v1::FINDING_KIND_CALLS_REFUSED, kFault, kWarning, "An MVB device turns calls down.",
       "It ends them with a disconnect request that gives an error. It is a warning for under nine "
       "calls in ten, and a note for under one in a hundred.",
       "Check that the function that is called runs on that device, and that the caller has the "
       "right address for it."},
      {v1::FINDING_KIND_DEVICE_FAULT, kFault, kWarning,
       "An MVB device reports trouble in its status.",
       "Its status has the SDD flag. It is a warning for SSD, DNR and FRC, and once the flags are "
       "cleared.",
       "The device's own diagnosis says why."},
      {v1::FINDING_KIND_LINE_DISTURBED, kWarning, kWarning,
       "One MVB device reports that its redundant line is disturbed.",
       "Its status has the RLD flag, and that of no other device has. The device only reports the "
       "line, so it is no culprit.",
       "Check that line's connector at this device, and then its cable and terminators."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
