// The two lines of a dual bus.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> dual_rows() {
  return {
      {v1::FINDING_KIND_LINE_FAILED, kFault, kWarning, "One side of a dual bus has failed.",
       "It lacks the frames or the stations that the other side has, or all MVB devices report it "
       "as "
       "disturbed. It is a warning once the side works again.",
       "Check its cable, and that its sniffer was connected and recording."},
      {v1::FINDING_KIND_LINE_CUT, kFault, kWarning,
       "One of the two MVB lines is broken in one place.",
       "It lacks frame after frame of some senders and carries those of the others, or some "
       "devices "
       "report it as disturbed and others do not. The finding names those beyond the break. It is "
       "a "
       "warning once the devices no longer report it.",
       "Check that line's cable and connectors there."},
      {v1::FINDING_KIND_LINE_SKEW, kWarning, kWarning, "One of the two MVB lines is late.",
       "Eight frames or more come over 8 µs after their copies. That limit is recalled from the "
       "standard, and is not verified. It is not applied where `--max-skew` is given.",
       "Look for a repeater or a length of cable that only this line has. If two sniffers were "
       "used, their clocks may differ instead: swap them to tell."},
      {v1::FINDING_KIND_LINE_UNHEARD, kWarning, kNote,
       "One side of a dual bus is not being listened to.",
       "Its capture has a gap that has not ended. It is a note once the sniffer is back.",
       "Check its sniffer."},
      {v1::FINDING_KIND_LINE_SILENT, kWarning, kWarning,
       "Nothing shows that one side of a dual bus works.",
       "It carries no frame, and nothing proves that it should. The finding goes when the side is "
       "heard or is found to have failed.",
       "If it should carry frames now, it has failed."},
      {v1::FINDING_KIND_LINE_DAMAGE, kWarning, kWarning,
       "One side of a dual bus loses or damages frames.",
       "A mirrored line lacks frames that the other carried, or the side that is not in use has "
       "damaged frames.",
       "Check its termination and connectors."},
      {v1::FINDING_KIND_SLOW_SWITCHOVER, kFault, kFault,
       "A dual bus took too long to change sides.",
       "Data paused for longer than the recovery limit.",
       "Check the stations' time-outs for changing sides."},
      {v1::FINDING_KIND_LINES_DIFFER, kWarning, kWarning,
       "The lines of a mirrored bus do not seem to carry the same frames.",
       "Over 1 % of the frames have no copy on the other line.",
       "If the sniffers' clocks differ, allow a larger skew; if the lines carry different frames, "
       "the bus is not mirrored."},
      {v1::FINDING_KIND_STRAY_FRAMES, kNote, kNote,
       "Data went over the side of a standby bus that was not in use.",
       "Both sides carry data at the same time.",
       "A few are normal around a switchover; many show that the bus is mirrored or split."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
