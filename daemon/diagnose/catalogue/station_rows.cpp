// The token and single stations.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> station_rows() {
  return {
      {v1::FINDING_KIND_TOKEN_LOST, kFault, kFault,
       "The token vanished, and all traffic stopped until it was claimed.",
       "A station claims the token after a silence. The finding names those that held it last.",
       "Look for a master that restarts, or for noise."},
      {v1::FINDING_KIND_STATION_LOST, kFault, kWarning, "A station that was there has gone.",
       "It leaves repeated requests or tokens unanswered. It is a warning once the station is "
       "back.",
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
       "It repeats a request although the reply was heard. The wire does not show whether the "
       "slave "
       "was late or the master's signal is poor, so the finding has no culprit.",
       "Check the master's slot time, and the cable near the master."},
      {v1::FINDING_KIND_BUS_PARAMETERS_DIFFER, kFault, kFault,
       "A PROFIBUS master is not set to the TTR that was given.",
       "It keeps passing the token while it has messages and should have hold time left.",
       "Check its bus parameters."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
