// DP slaves and their masters.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> dp_rows() {
  return {
      {v1::FINDING_KIND_MASTER_IN_CLEAR, kFault, kWarning,
       "A DP master holds the outputs of its slaves off, as when its PLC stops.",
       "Its Global_Control has the Clear bit. It is a warning once the master is in Operate again. "
       "The Clear in which a master starts is no finding if Operate follows, and on a live bus a "
       "note for the first 10 s.",
       "Look in the PLC's diagnostic buffer for why it stopped."},
      {v1::FINDING_KIND_PARAMETER_FAULT, kFault, kWarning, "A DP slave refuses its parameters.",
       "Its diagnosis has the Prm_Fault bit, or Not_Supported with a request for parameters. It is "
       "a warning once the slave has accepted them, and a note if the bit stood before any "
       "Set_Prm.",
       "Check that the master's project uses this device's GSD file."},
      {v1::FINDING_KIND_CONFIGURATION_FAULT, kFault, kWarning,
       "A DP slave refuses its configuration.",
       "Its diagnosis has the Cfg_Fault bit. If a Get_Cfg was heard, the finding names the slots "
       "that differ. It is a warning once the slave has accepted one, and a note if the bit stood "
       "before any Chk_Cfg.",
       "Compare the modules in the master's project with those fitted."},
      {v1::FINDING_KIND_START_UP_LOOP, kFault, kWarning,
       "A DP slave takes its start-up without complaint, and does not reach data exchange.",
       "Three start-ups in a row end in a request for parameters, or it stays not ready. If the "
       "master's pauses outlast its watchdog, the finding says what to set. Once it exchanges data "
       "this is a warning, or a note if it only started slowly.",
       "Check that its watchdog is longer than the master's cycle, then its supply, and then that "
       "the project uses its GSD file."},
      {v1::FINDING_KIND_STATIC_DIAGNOSIS, kFault, kWarning,
       "A DP slave says that it has no valid data, so its master only asks for its diagnosis.",
       "Three diagnoses in a row have the Stat_Diag bit; in a start-up, ten or those of 100 ms. It "
       "is a warning once the slave exchanges data again. In a start-up it is no finding if data "
       "exchange follows, and on a live bus a note for the first 10 s.",
       "The bus is sound. Check the device's own CPU or backplane, its modules and their supply."},
      {v1::FINDING_KIND_LOCKED_BY_OTHER_MASTER, kFault, kWarning,
       "A master wants a DP slave that another master holds.",
       "The slave's diagnosis names another master than the one that sends it parameters, or that "
       "keeps polling it at high priority. It is a warning after a single try, or once the slave "
       "is free.",
       "Take the slave out of one master's project. If the holder is gone, switch the slave off "
       "and on."},
      {v1::FINDING_KIND_IO_LENGTH_MISMATCH, kFault, kWarning,
       "Cyclic data have another length than was configured.",
       "A data exchange differs from the last Chk_Cfg; without one, inputs of a long-steady length "
       "change it. Empty outputs in Clear are no mismatch. It is a warning while the master "
       "carries on regardless.",
       "Make the data lengths in the master's program, its project and the device agree."},
      {v1::FINDING_KIND_REQUESTS_REFUSED, kFault, kWarning,
       "A station is there, and refuses or ignores what it is asked.",
       "It answers with RR, UE or RS, answers only status requests, or leaves a PPI request "
       "without its result. It is a warning while most requests are served. A few refusals beside "
       "the cyclic data, and DP-V1 and PROFIdrive errors, are a note.",
       "The line is sound. With no resource, the station is overloaded or has no free connection; "
       "otherwise it is not set up for what the master asks."},
      {v1::FINDING_KIND_WATCHDOG_EXPIRED, kFault, kWarning,
       "A DP slave's watchdog ran out, and it switched its outputs off.",
       "It left data exchange after a pause in its polls of at least 80 % of its watchdog time. If "
       "all of a master's slaves did, after three times their watchdog time, the master is blamed. "
       "It is a warning once the watchdog has been changed.",
       "Set the watchdog well above the longest pause, or remove what holds up the master."},
      {v1::FINDING_KIND_DATA_EXCHANGE_LEFT, kFault, kWarning,
       "A DP slave still answers, but has stopped exchanging data.",
       "It answers a data exchange with RS, or asks for parameters again, and nothing shows that "
       "its watchdog ran out. It is a warning once the slave exchanges data again.",
       "It restarted, or its watchdog ran out; a capture with time stamps and its Set_Prm tells "
       "which. Check its supply and its watchdog time."},
      {v1::FINDING_KIND_SLAVE_DIAGNOSIS, kWarning, kWarning,
       "A DP slave reports a fault of its own.",
       "Its diagnosis has the Ext_Diag or the Not_Supported bit, or a PA value is marked bad. A "
       "status without those, and a fault that ended with the start-up, are notes. Process alarms "
       "are no finding. With its GSD file, the finding gives the vendor's words.",
       "Look that up in its manual, or give its GSD file with `--gsd`."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
