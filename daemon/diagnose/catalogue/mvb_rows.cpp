// MVB ports, devices and administrators.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> mvb_rows() {
  return {
      {v1::FINDING_KIND_PORT_SILENT, kFault, kWarning, "The source of an MVB port does not answer.",
       "Three polls in a row meet silence. It is a warning where single polls do, and once the "
       "source is back.",
       "Check that device and its connector."},
      {v1::FINDING_KIND_PORT_STALE, kFault, kWarning,
       "No fresh data of an MVB port reaches its sinks.",
       "The master has not polled it for four periods, or three replies in a row are damaged. It "
       "is "
       "a warning once data flows again.",
       "Check the master's poll list, and that only one device is the source, with the size that "
       "the "
       "master asks for."},
      {v1::FINDING_KIND_PORT_WITHOUT_SOURCE, kWarning, kWarning,
       "An MVB port is polled, and nothing has ever answered.",
       "Its first three polls meet silence, and no reply has come since.",
       "The source is absent, or not set up for it."},
      {v1::FINDING_KIND_POLLS_MISSED, kWarning, kWarning,
       "The MVB master left out polls that were due.",
       "A port's period is a multiple of its usual one, and no unreadable frame can have been the "
       "poll.",
       "Look for a change of master, or a periodic phase that overruns."},
      {v1::FINDING_KIND_PORT_SIZE_MISMATCH, kWarning, kWarning,
       "An MVB reply has another size than the master asked for.",
       "A slave frame's length does not fit the F_code of its poll.",
       "Compare the port sizes in the master's and the source's configuration."},
      {v1::FINDING_KIND_LATE_REPLY, kWarning, kWarning,
       "An MVB reply comes later than a master waits by default.",
       "It starts over 42.7 µs after the end of its master frame. This needs exact stamps.",
       "By default a master waits 42.7 µs; check that its reply time-out is set for this line."},
      {v1::FINDING_KIND_MASTER_TAKEOVER, kWarning, kWarning,
       "Another device became the MVB master without a handover.",
       "A device's status says that it is master, and no mastership transfer to it was heard. The "
       "finding blames the master that it replaced.",
       "The old master may have failed: check its power and its connector. If it is well, the "
       "sniffer missed the handover."},
      {v1::FINDING_KIND_TWO_MASTERS, kWarning, kWarning, "Two MVB devices claim to be master.",
       "The last status of each says that it is master, and no mastership transfer was heard "
       "between "
       "them.",
       "Compare the two bus administrators' configurations, and check that each can hear the "
       "other."},
      {v1::FINDING_KIND_DEVICE_FAULT, kFault, kWarning,
       "An MVB device reports trouble in its status.",
       "Its status has the SDD flag. It is a warning for SSD, DNR and FRC, and once the flags are "
       "cleared.",
       "The device's own diagnosis says why."},
      {v1::FINDING_KIND_LINE_DISTURBED, kWarning, kWarning,
       "An MVB device reports that its redundant line is disturbed.",
       "Its status has the RLD flag. The device only reports the line, so it is no culprit.",
       "Check that line's cable and terminators."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
