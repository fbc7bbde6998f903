#include "daemon/diagnose/catalogue/catalogue.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>

namespace fieldtap::diagnose::inline catalogue {
namespace {

constexpr auto kFault = v1::SEVERITY_FAULT;
constexpr auto kWarning = v1::SEVERITY_WARNING;
constexpr auto kNote = v1::SEVERITY_INFO;

constexpr auto kEntries = std::to_array<Entry>({
    {v1::FINDING_KIND_BUS_SILENT, kFault, kWarning, "Nothing is heard on the bus.",
     "No byte has come for three seconds, though the source is listening. It is a warning once the "
     "traffic is back.",
     "Check that its master runs and that the sniffer is connected."},
    {v1::FINDING_KIND_ONLY_NOISE, kFault, kFault,
     "Bytes are heard, but next to none of them can be read.",
     "For three seconds, less than a tenth of the bytes have made valid frames. In a shorter "
     "capture, or one without stamps, that holds for all of it.",
     "Check the baud rate, and the polarity: lines A and B may be swapped. If both are right, look "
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
    {v1::FINDING_KIND_TOKEN_LOST, kFault, kFault,
     "The token vanished, and all traffic stopped until it was claimed.",
     "A station claims the token after a silence. The finding names those that held it last.",
     "Look for a master that restarts, or for noise."},
    {v1::FINDING_KIND_STATION_LOST, kFault, kWarning, "A station that was there has gone.",
     "It leaves repeated requests or tokens unanswered. It is a warning once the station is back.",
     "Check its power and its connector."},
    {v1::FINDING_KIND_STATION_MISSING, kFault, kNote,
     "A PROFIBUS master asks for a station that has never answered.",
     "Two requests in a row meet silence, and the address has not been heard. Polls for new "
     "stations do not count. It is a note once the station has appeared.",
     "Check its power and its address switches."},
    {v1::FINDING_KIND_SEGMENT_LOST, kFault, kWarning,
     "Several stations of a token bus left together.",
     "A station finds neither its successor nor the one after that. It is a warning once all "
     "stations are back.",
     "Look for a cable, tap or supply that they share."},
    {v1::FINDING_KIND_RETRIES, kWarning, kWarning, "Requests to a station had to be repeated.",
     "A request that got no readable reply is sent again, to a station that has not been lost.",
     "Check the cable near it."},
    {v1::FINDING_KIND_REPLIES_IGNORED, kWarning, kWarning,
     "A PROFIBUS master missed replies that were sent.",
     "It repeats a request although the reply was heard. The wire does not show whether the slave "
     "was late or the master's signal is poor, so the finding has no culprit.",
     "Check the master's slot time, and the cable near the master."},
    {v1::FINDING_KIND_PARAMETER_FAULT, kFault, kWarning, "A DP slave refuses its parameters.",
     "Its diagnosis has the Prm_Fault bit. It is a warning once the slave has accepted them.",
     "Check that the master's project uses this device's GSD file."},
    {v1::FINDING_KIND_CONFIGURATION_FAULT, kFault, kWarning,
     "A DP slave refuses its configuration.",
     "Its diagnosis has the Cfg_Fault bit. It is a warning once the slave has accepted one.",
     "Compare the modules in the master's project with those fitted."},
    {v1::FINDING_KIND_DATA_EXCHANGE_LEFT, kFault, kWarning,
     "A DP slave still answers, but has stopped exchanging data.",
     "It answers a data exchange with RS, or asks for parameters again. It is a warning once the "
     "slave exchanges data again.",
     "It restarted, or its watchdog ran out. Check its power and its watchdog time."},
    {v1::FINDING_KIND_SLAVE_DIAGNOSIS, kWarning, kWarning, "A DP slave reports a fault of its own.",
     "Its diagnosis has the Ext_Diag or the Not_Supported bit. With its GSD file, the finding "
     "gives the vendor's words.",
     "Do what the device's words say, or look them up in its manual."},
    {v1::FINDING_KIND_WATCHDOG_MARGIN, kWarning, kWarning, "A DP slave's watchdog nearly ran out.",
     "The time between two of its data exchanges is over 80 % of the watchdog heard in Set_Prm. "
     "This needs exact stamps.",
     "Lengthen the watchdog or shorten the cycle."},
    {v1::FINDING_KIND_PORT_SILENT, kFault, kWarning, "The source of an MVB port does not answer.",
     "Three polls in a row meet silence. It is a warning where single polls do, and once the "
     "source is back.",
     "Check that device and its connector."},
    {v1::FINDING_KIND_PORT_STALE, kFault, kWarning,
     "No fresh data of an MVB port reaches its sinks.",
     "The master has not polled it for four periods, or three replies in a row are damaged. It is "
     "a warning once data flows again.",
     "Check the master's poll list, and that only one device is the source, with the size that the "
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
     "The last status of each says that it is master, and no mastership transfer was heard between "
     "them.",
     "Compare the two bus administrators' configurations, and check that each can hear the other."},
    {v1::FINDING_KIND_DEVICE_FAULT, kFault, kWarning,
     "An MVB device reports trouble in its status.",
     "Its status has the SDD flag. It is a warning for SSD, DNR and FRC, and once the flags are "
     "cleared.",
     "The device's own diagnosis says why."},
    {v1::FINDING_KIND_LINE_DISTURBED, kWarning, kWarning,
     "An MVB device reports that its redundant line is disturbed.",
     "Its status has the RLD flag. The device only reports the line, so it is no culprit.",
     "Check that line's cable and terminators."},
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
    {v1::FINDING_KIND_LINE_FAILED, kFault, kWarning, "One side of a dual bus has failed.",
     "It lacks the frames or the stations that the other side has. It is a warning once the side "
     "works again.",
     "Check its cable, and that its sniffer was connected and recording."},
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
    {v1::FINDING_KIND_SLOW_SWITCHOVER, kFault, kFault, "A dual bus took too long to change sides.",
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
    {v1::FINDING_KIND_OVERSTAY, kFault, kFault, "A PROFIBUS master sends past its hold time.",
     "It starts message cycles later than the TTR that was given allows.",
     "Check its bus parameters."},
    {v1::FINDING_KIND_BUS_PARAMETERS_DIFFER, kFault, kFault,
     "A PROFIBUS master is not set to the TTR that was given.",
     "It keeps passing the token while it has messages and should have hold time left.",
     "Check its bus parameters."},
    {v1::FINDING_KIND_ROTATION_TOO_LONG, kFault, kFault,
     "A token rotation was longer than the TTR allows.",
     "A rotation is over the timed-token bound, though the ring did not change.",
     "Check the TTR that was given, and the masters' bus parameters."},
    {v1::FINDING_KIND_STARVATION, kFault, kFault,
     "A queue cannot send all that it has, so its messages wait without bound.",
     "It has used every turn and has long not been seen empty, or it gets next to no turn.",
     "Give the queue more time, or lower the load."},
    {v1::FINDING_KIND_DEADLINE_MISSED, kFault, kFault,
     "More messages miss their deadline than the model predicts.",
     "The share of late messages departs from the one that the scenario gives.",
     "Lower the load, or run `tune` for timers that meet the deadline."},
    {v1::FINDING_KIND_SLOW_REPLIES, kFault, kFault,
     "A station answers more slowly than it used to.",
     "Its reply delay departs from its own earlier one. This needs exact stamps.",
     "Check the device, and any link or repeater before it."},
    {v1::FINDING_KIND_DEPARTURE, kFault, kFault,
     "A measurement departs from the design, or from what a model predicts.",
     "A comparison has the verdict DEPARTS, and follows from no other departure.",
     "Find what has changed on the bus, or correct the scenario."},
    {v1::FINDING_KIND_TTR_ADVICE, kNote, kNote, "Another TTR would cure something that was seen.",
     "A simulation of the same traffic does better with it.", "Set that TTR in every master."},
    {v1::FINDING_KIND_TTR_ESTIMATED, kNote, kNote, "No TTR was given, and the traffic shows one.",
     "The masters are often seen to run out of hold time.",
     "Give `--ttr` to have the hold times checked."},
    {v1::FINDING_KIND_SOURCE_LOST, kFault, kWarning,
     "The daemon cannot read its port, link or file.",
     "Opening or reading it fails. It is a warning once the daemon listens again.",
     "Check the adapter, the link or the file."},
    {v1::FINDING_KIND_RECORDING_STOPPED, kWarning, kWarning,
     "The daemon cannot write its recording. Analysis goes on.",
     "The disk is full, stalled or failing.", "Check the disk."},
    {v1::FINDING_KIND_DAEMON_PROBLEM, kFault, kWarning,
     "In a fleet, a bus's daemon reports a problem or has gone quiet.",
     "Its heartbeat names one, or three heartbeats are missing. It is a warning as long as the bus "
     "is still heard.",
     "Look at that daemon's own page or log."},
    {v1::FINDING_KIND_TOTALS_INCOMPLETE, kWarning, kWarning,
     "In a fleet, a bus's totals lack some minutes.",
     "Its daemon has minutes still to send, or lost some before they were sent.",
     "Ask the bus's own daemon for the whole."},
});

constexpr std::string_view kIntroduction = R"(# Findings

<!-- `fieldtap manual findings` writes this page from daemon/diagnose/catalogue/catalogue.cpp. -->

A finding says what is wrong, gives its evidence, and says what to do. In the API it also has a `kind`
from this page, its culprits in `stations` and `ports`, `first_seen` and `last_seen`, a `count`, and
`active`, which says whether it still holds.

A state, such as a station that is gone, holds until it ends. Something that happens in a moment, such
as a lost token, holds for five seconds. From its third time on it holds for three times its usual
spacing, up to 15 minutes, so that a fault that keeps coming back does not look cured in between. A
departure from a model holds until the daemon has seen it clear, which takes a minute or two.

On a live bus, health is the worst severity among the findings that hold now. The others stay listed
below them, with their times. For a capture, a finished replay or a range of the history, health and
`--fail-on` cover every finding.
)";

std::string_view severity_word(v1::Severity severity) {
  if (severity == kFault) return "fault";
  return severity == kWarning ? "warning" : "note";
}

}  // namespace

const Entry& entry_for(v1::FindingKind kind) {
  return kEntries.at(std::ranges::find(kEntries, kind, &Entry::kind) - kEntries.begin());
}

std::string findings_page() {
  std::string page(kIntroduction);
  for (const Entry& entry : kEntries) {
    page += fmt::format(
        "\n## {}\n\n{}\n\n- **Severity:** {}{}.\n- **How it is recognised:** {}\n- **What to do:** "
        "{}\n",
        v1::FindingKind_Name(entry.kind).substr(std::string_view("FINDING_KIND_").size()),
        entry.meaning, severity_word(entry.severity),
        entry.mild == entry.severity ? "" : fmt::format(" or {}", severity_word(entry.mild)),
        entry.recognised, entry.advice);
  }
  return page;
}

}  // namespace fieldtap::diagnose::inline catalogue
