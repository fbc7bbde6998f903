#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {

std::vector<Case> mvb_cases() {
  const std::string slave = "stations {address: 5 present: true role: ROLE_SLAVE ";
  const std::string device = "mvb {} " + slave + "mvb {";
  const std::string port = "mvb {} ports {address: 17 ";
  return {
      {port + "state: PORT_STATE_SILENT unanswered: 8 unanswered_seen @70-99}",
       "PORT_SILENT fault [] [17] 70-100 x8 holds"},
      {port + "state: PORT_STATE_FRESH unanswered: 8 unanswered_seen @7-8}",
       "PORT_SILENT warning [] [17] 7-8 x8 over"},
      {port + "state: PORT_STATE_STALE stale_spells: 1 stale_spells_seen @7-7}",
       "PORT_STALE fault [] [17] 7-100 x1 holds"},
      {port + "state: PORT_STATE_NO_SOURCE unanswered: 8 unanswered_seen @0-99}",
       "PORT_WITHOUT_SOURCE warning [] [17] 0-100 x8 holds"},
      {port + "missed_polls: 2 missed_polls_seen @7-8}", "POLLS_MISSED warning [] [] 7-8 x2 over"},
      {"mvb {wrong_lengths: 2 wrong_lengths_seen @7-8}",
       "PORT_SIZE_MISMATCH warning [] [] 7-8 x2 over"},
      {"mvb {reply_gap {max_us: 50} late_replies: 2 late_replies_seen @7-8} ports {address: 17 "
       "response {max_us: 50}}",
       "LATE_REPLY warning [] [17] 7-8 x2 over"},
      {device + "takeovers: 1 takeovers_seen @7-7 replaced_master: 1}}",
       "MASTER_TAKEOVER warning [1] [] 7-7 x1 over"},
      {device + "status: 0x4100 takeovers: 1 takeovers_seen @7-7 replaced_master: 1}} stations "
                "{address: 1 present: true mvb {status: 0x4100 takeovers: 1 takeovers_seen @99-99 "
                "replaced_master: 5}}",
       "TWO_MASTERS warning [1,5] [] 7-100 x2 holds"},
      {port + "state: PORT_STATE_STALE stale_spells_seen @70-70 faults {damaged: 9 damaged_seen "
              "@70-99 garbled: 9 "
              "damaged_again: 8}}",
       "DUPLICATE_SOURCE fault [] [17] 70-100 x9 holds"},
      {port + "life_signs {frozen: true freezes: 1 freezes_seen @70-70}}",
       "LIFE_SIGN_FROZEN fault [] [17] 70-100 x1 holds"},
      {port + "faults {lacking_on_a: 9 lacking_on_a_seen @70-99 lacking_again: 8}}",
       "LINE_CUT fault [] [17] 70-99 x9 holds"},
      {device + "failed_handovers: 2 failed_handovers_seen @7-8}}",
       "HANDOVER_FAILED warning [5] [] 7-8 x2 over"},
      {device + "calls: 9 refused_calls: 2 refused_calls_seen @7-8}}",
       "CALLS_REFUSED warning [5] [] 7-8 x2 over"},
      {"mvb {} events {kind: EVENT_KIND_MASTER_CHANGED severity: SEVERITY_WARNING time {seconds: "
       "7}}",
       "MASTER_TAKEOVER warning [] [] 7-7 x1 over"},
      {device + "fault_statuses: 2 fault_statuses_seen @7-8}}",
       "DEVICE_FAULT warning [5] [] 7-8 x2 over"},
      {device + "disturbed_statuses: 2 disturbed_statuses_seen @7-8}}",
       "LINE_DISTURBED warning [] [] 7-8 x2 over"},
  };
}

}  // namespace fieldtap::diagnose
