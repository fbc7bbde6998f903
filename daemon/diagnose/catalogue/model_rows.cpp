// Measurements against rules and models.

#include "daemon/diagnose/catalogue/rows.h"

namespace fieldtap::diagnose::inline catalogue {

std::vector<Entry> model_rows() {
  return {
      {v1::FINDING_KIND_OVERSTAY, kFault, kFault, "A PROFIBUS master sends past its hold time.",
       "It starts message cycles later than the TTR that was given allows. Without one, it does so "
       "later than another master has to break off its polls.",
       "Check its bus parameters."},
      {v1::FINDING_KIND_ROTATION_TOO_LONG, kFault, kFault,
       "A token rotation was longer than the TTR allows.",
       "A rotation is over the timed-token bound, though the ring did not change.",
       "Check the TTR that was given, and the masters' bus parameters."},
      {v1::FINDING_KIND_STARVATION, kFault, kFault,
       "A queue cannot send all that it has, so its messages wait without bound.",
       "It has used every turn and has long not been seen empty, or it gets next to no turn.",
       "Give the queue more time, or lower the load."},
      {v1::FINDING_KIND_SLOW_REPLIES, kFault, kFault,
       "A station answers more slowly than it used to.",
       "Its reply delay departs from its own earlier one. This needs exact stamps.",
       "Check the device, and any link or repeater before it."},
      {v1::FINDING_KIND_DEPARTURE, kFault, kFault,
       "A measurement departs from the design, or from what a model predicts.",
       "A comparison has the verdict DEPARTS, and follows from no other departure or fault.",
       "Find what has changed on the bus, or correct the scenario."},
      {v1::FINDING_KIND_TTR_TOO_SHORT, kWarning, kNote,
       "A DP master runs out of hold time in the middle of its poll list.",
       "Its list often goes on at the next visit of the token, and no other fault explains that. "
       "It is a note while a list takes under two visits on average and no longer TTR would be "
       "worth setting.",
       "A TTR of over twice the cycle lets it finish, and leaves time for acyclic messages."},
      {v1::FINDING_KIND_SETTING_ADVICE, kNote, kNote,
       "Another watchdog, slot time, cycle time or rate would cure something that was seen.",
       "A simulation of the same plant meets its deadlines with it, or has a tenth shorter "
       "updates.",
       "Set it in the masters' configuration."},
      {v1::FINDING_KIND_TTR_ADVICE, kNote, kNote, "Another TTR would cure something that was seen.",
       "A simulation of the same traffic does better with it.", "Set that TTR in every master."},
      {v1::FINDING_KIND_TTR_ESTIMATED, kNote, kNote, "No TTR was given, and the traffic shows one.",
       "The masters are often seen to run out of hold time.",
       "Give `--ttr` to have the hold times checked."},
  };
}

}  // namespace fieldtap::diagnose::inline catalogue
