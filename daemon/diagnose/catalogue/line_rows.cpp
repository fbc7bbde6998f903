// What is heard on the line, and how well.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> line_rows() {
  return {
      {v1::FINDING_KIND_BUS_SILENT, kFault, kWarning, "Nothing is heard on the bus.",
       "No byte has come for three seconds, though the source is listening. It is a warning once "
       "the "
       "traffic is back.",
       "Check that its master runs and that the sniffer is connected."},
      {v1::FINDING_KIND_ONLY_NOISE, kFault, kFault,
       "Bytes are heard, but next to none of them can be read.",
       "For three seconds, less than a tenth of the bytes have made valid frames. In a shorter "
       "capture, or one without stamps, that holds for all of it.",
       "Check the baud rate, and the polarity: lines A and B may be swapped. If both are right, "
       "look "
       "for a broken wire or a station that jams the bus."},
      {v1::FINDING_KIND_LINE_NOISE, kFault, kWarning,
       "Frames arrive damaged, or bytes belong to no frame.",
       "A frame is damaged, or there is more junk than the ends of the capture explain. It is a "
       "fault when a quarter of the frames or of the bytes cannot be read.",
       "Check termination, shielding and connectors, the sniffer's own among them."},
      {v1::FINDING_KIND_STRAY_BYTES, kNote, kNote, "A few bytes belong to no frame.",
       "There are no more stretches of junk than the capture has ends and gaps, and none is longer "
       "than a frame.",
       "That is normal where a capture starts or ends."},
      {v1::FINDING_KIND_UNDERSAMPLED, kNote, kNote,
       "The logic analyzer samples too slowly to read every frame.",
       "Frames are damaged, at a sample rate so low that it damages frames by itself.",
       "Sample four times as fast to judge the line."},
      {v1::FINDING_KIND_SNAPPED_FRAMES, kWarning, kWarning,
       "The capture kept only the first bytes of some frames.",
       "The file says that packets were longer than its snap length.",
       "Capture again with a larger one."},
      {v1::FINDING_KIND_CAPTURE_GAPS, kWarning, kWarning,
       "The listener missed traffic. Nothing is measured across a gap.",
       "The port overran, a sequence number is missing, the source was away, or the clock stepped.",
       "That is the listener's fault, not the bus's."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
