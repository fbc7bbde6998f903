// The token and single stations.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> station_rows() {
  return {
      {v1::FINDING_KIND_TOKEN_LOST, kFault, kFault,
       "The token vanished, and all traffic stopped until it was claimed.",
       "A station claims the token after a silence. The finding names those that held it last, "
       "unless it was lost in damage.",
       "Look for a master that hangs, restarts or loses its power, or for noise."},
      {v1::FINDING_KIND_TOKEN_HELD, kFault, kWarning,
       "A PROFIBUS master holds the token in silence.",
       "It sends nothing for over two and a half slot times, and then goes on. A master that waits "
       "like that in every cycle is keeping a constant cycle. It is a fault when a watchdog or a "
       "deadline is missed for it.",
       "Nobody else can send meanwhile. Look for an overloaded or faulty interface or driver in "
       "that master."},
      {v1::FINDING_KIND_DUPLICATE_ADDRESS, kFault, kWarning, "Two stations share an address.",
       "Most replies from one address are garbled, or they contradict each other. For masters, "
       "damage follows straight on the token to that address.",
       "Unplug the device that should have the address. If the address is still heard, find the "
       "other and change its address."},
      {v1::FINDING_KIND_SLOT_TIME_TOO_SHORT, kFault, kWarning,
       "Replies come as late as the PROFIBUS master waits for them. The stations are the slow "
       "ones.",
       "They start in the last 15 % of the slot time or after it, or run into the master's next "
       "frame. It is a note while none has been missed, and a fault when a slave drops out.",
       "Raise the slot time in every master, to twice the longest delay. Radio links, optical "
       "links and repeaters add to that delay."},
      {v1::FINDING_KIND_INTERMITTENT_STATION, kFault, kWarning,
       "A station keeps dropping out for moments.",
       "It was lost and back within ten seconds, at least twice; on MVB, however long it was away. "
       "It is a warning for a station "
       "that misses single requests without being lost.",
       "Look for a loose connector or terminal on it, or a supply that dips."},
      {v1::FINDING_KIND_STATION_LOST, kFault, kWarning, "A station that was there has gone.",
       "It leaves repeated requests or tokens unanswered. It is a warning once the station is "
       "back. It is a note for an engineering tool: a PROFIBUS master that owns no slave, and has "
       "address 0 or sends class 2 requests.",
       "Check its power and its connector."},
      {v1::FINDING_KIND_STATION_MISSING, kFault, kNote,
       "A PROFIBUS master asks for a station that has never answered.",
       "Two requests in a row meet silence, and the address has not been heard. Polls for new "
       "stations do not count. It is a note once the station has appeared.",
       "Check its power and its address switches."},
      {v1::FINDING_KIND_SEGMENT_LOST, kFault, kWarning, "Several stations left together.",
       "None was heard again after the first had gone, or three left within two seconds. On a "
       "token bus, a station finds neither its successor nor the one after that, and it is a "
       "warning once all are back. On MVB, their status polls allow that they left at one moment.",
       "Look for a cable, connector, repeater or supply that they share."},
      {v1::FINDING_KIND_RETRIES, kWarning, kWarning, "Requests to a station had to be repeated.",
       "A request that got no readable reply is sent again, and no other finding explains why.",
       "Check the cable near it."},
      {v1::FINDING_KIND_REPLIES_IGNORED, kWarning, kWarning,
       "A PROFIBUS master missed replies that were sent.",
       "It repeats a request although the reply was heard. The wire does not show whether the "
       "slave "
       "was late or the master's signal is poor, so the finding has no culprit.",
       "Check the master's slot time, and the cable near the master."},
      {v1::FINDING_KIND_BUS_PARAMETERS_DIFFER, kFault, kWarning,
       "A PROFIBUS master is set differently from the rest.",
       "Its slot time is twice or half that of the others, or the token keeps having to be "
       "repeated to it; these are warnings. Or it passes the token while it has messages and the "
       "TTR that was given leaves it time.",
       "Load the same bus parameters into every master."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
