// DP slaves and their masters.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> dp_rows() {
  return {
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
      {v1::FINDING_KIND_SLAVE_DIAGNOSIS, kWarning, kWarning,
       "A DP slave reports a fault of its own.",
       "Its diagnosis has the Ext_Diag or the Not_Supported bit. With its GSD file, the finding "
       "gives the vendor's words.",
       "Do what the device's words say, or look them up in its manual."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
