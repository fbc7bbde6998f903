// What is heard on the line, and how well.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> line_rows() {
  return {
      {v1::FINDING_KIND_BUS_SILENT, kFault, kWarning, "Nothing is heard on the bus.",
       "No byte has come for three seconds, though the source is listening. It is a warning once "
       "the traffic is back. On MVB some milliseconds are enough, and it stays a fault.",
       "Check that its master runs and that the sniffer is connected."},
      {v1::FINDING_KIND_ONLY_NOISE, kFault, kFault,
       "Bytes are heard, but next to none of them can be read.",
       "For three seconds, less than a tenth of the bytes have made valid frames. In a shorter "
       "capture, or one without stamps, that holds for all of it.",
       "Check the baud rate, and the polarity: lines A and B may be swapped. If both are right, "
       "look "
       "for a broken wire or a station that jams the bus."},
      {v1::FINDING_KIND_LINE_NOISE, kFault, kWarning,
       "Frames arrive damaged, or bytes belong to no frame, whoever is sending.",
       "The damage singles out no sender and follows no clock. It is a fault when it makes a slave "
       "drop out or miss a deadline, or when a quarter of the traffic cannot be read. It is a note "
       "for a single damaged frame among a thousand, and while there is no burst and less than one "
       "an hour or one in a million.",
       "Check termination, shielding and connectors, the sniffer's own among them."},
      {v1::FINDING_KIND_PERIODIC_INTERFERENCE, kFault, kWarning, "Damage comes on a clock.",
       "At least four stretches of damage lie at intervals that chance would not give, and that "
       "are not the bus's own cycle. Its severity is that of LINE_NOISE.",
       "Look for a drive, heater or contactor that switches at that rate, and check the cable's "
       "shield and its distance from power lines there."},
      {v1::FINDING_KIND_DAMAGE_BY_SENDER, kFault, kWarning,
       "Damage falls on the frames of some stations or ports.",
       "They are hit several times as often as their share of the traffic explains. It is a fault "
       "when that makes one drop out or miss a deadline.",
       "If that is at an end of the cable, check the terminator there and its supply. Otherwise "
       "check the connector, the stub and the transmitter."},
      {v1::FINDING_KIND_SIGNAL_MARGINAL, kWarning, kWarning,
       "The frames of some senders still decode, but with little margin.",
       "Their clock, distortion, jitter, glitches, amplitude, rise time or ringing stands out from "
       "that of the others, and is past its [limit](signal.md). This needs a logic analyzer "
       "or an oscilloscope.",
       "Check the connector and the stub there, then the device's supply. If they are sound, or if "
       "its clock is off, replace the device."},
      {v1::FINDING_KIND_TERMINATION, kWarning, kNote,
       "The volts suggest that a terminator is missing, unpowered or one too many.",
       "Most senders ring, or on PROFIBUS their amplitude or the idle level is past its "
       "[limit](signal.md). It is a note for an amplitude that is low but still accepted. "
       "This needs an oscilloscope.",
       "Check that exactly two terminators are on, at the ends of the segment, and that both have "
       "power."},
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
