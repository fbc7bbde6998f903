// H1, the token bus, and the daemon itself.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> other_rows() {
  return {
      {v1::FINDING_KIND_COMPELS_UNANSWERED, kFault, kWarning,
       "An H1 node does not publish when the scheduler compels it.",
       "A compel meets silence. It is a warning if the buffer has ever been published.",
       "Check the node and its spur."},
      {v1::FINDING_KIND_IRREGULAR_SCHEDULE, kNote, kNote,
       "An H1 buffer is compelled at uneven times.",
       "A period is over half as long again as the mean, or under half of it.",
       "Compels were skipped, or the schedule spaces them unevenly."},
      {v1::FINDING_KIND_URGENT_ONLY, kWarning, kNote,
       "An H1 link had rotations in which only urgent traffic could be sent.",
       "The token's priority rose to urgent. It is a note if that holds for less than half of the "
       "rotations.",
       "Raise the target rotation time, or lower the load."},
      {v1::FINDING_KIND_UNKNOWN_FRAMES, kNote, kNote,
       "Frames with a good checksum have a code that fieldtap does not know.",
       "The frame control of an H1 or token bus frame is in none of fieldtap's tables.",
       "`decode --kind unknown` lists them."},
      {v1::FINDING_KIND_STATIONS_UNLISTED, kWarning, kWarning,
       "A token bus has more stations than fieldtap measures.",
       "Frames name stations past the first 1,024.", "Check that the capture is of one bus."},
      {v1::FINDING_KIND_SOURCE_LOST, kFault, kWarning,
       "The daemon cannot read its port, link or file.",
       "Opening or reading it fails. It is a warning once the daemon listens again.",
       "Check the adapter, the link or the file."},
      {v1::FINDING_KIND_RECORDING_STOPPED, kWarning, kWarning,
       "The daemon cannot write its recording. Analysis goes on.",
       "The disk is full, stalled or failing.", "Check the disk."},
      {v1::FINDING_KIND_DAEMON_PROBLEM, kFault, kWarning,
       "In a fleet, a bus's daemon reports a problem or has gone quiet.",
       "Its heartbeat names one, or three heartbeats are missing. It is a warning as long as the "
       "bus "
       "is still heard.",
       "Look at that daemon's own page or log."},
      {v1::FINDING_KIND_TOTALS_INCOMPLETE, kWarning, kWarning,
       "In a fleet, a bus's totals lack some minutes.",
       "Its daemon has minutes still to send, or lost some before they were sent.",
       "Ask the bus's own daemon for the whole."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
