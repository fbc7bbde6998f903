#pragma once

#include <array>
#include <set>

#include "daemon/measure/h1/tracker.h"

namespace fieldtap::measure::h1 {

// Follows the token round the live list: who is on it, and each rotation's length and priority.
class LiveList {
 public:
  explicit LiveList(Collector& collector) : collector_(collector) {}

  // Whether a PT goes on with a visit that the node had already in this rotation.
  bool continues(Address node, bool marked_so) const;
  // A PT that starts a visit.
  void on_offer(Address node, Priority priority, Time time);
  void on_taken(Address node, Time time);
  void on_unanswered(Address node, Time time);
  // It answered a probe, so it is new to the list.
  void on_activated(Address node, Time time);
  // A PT may have gone unheard.
  void interrupt() { rotation_.reset(); }
  // Who came or went in the meantime is found again without an event.
  void forget();

  std::vector<Address> members() const { return {live_.begin(), live_.end()}; }
  void describe(Detail& detail) const;

 private:
  static constexpr std::size_t kRecentRotations = 64;

  struct Node {
    Count circuit = 0;  // in which it was last offered the token
    Time offered;
    int unanswered = 0;
    Time silent_since;
  };
  struct OpenRotation {
    Address first;
    Time start;
    Priority priority;
  };

  void next_circuit();
  void close_rotation(Priority next, Time time);
  void narrow_target(Rotation ended, Priority next);
  void drop(Address node, Time time, std::string text);

  Collector& collector_;
  std::array<Node, 256> nodes_{};
  std::set<Address> live_;
  std::optional<Address> last_offered_;
  Count circuit_ = 1;        // rises when a node is offered the token for the second time
  Count complete_from_ = 3;  // the circuit from which the list is known to be whole

  std::optional<OpenRotation> rotation_;
  std::array<Rotation, kRecentRotations> recent_{};
  Count rotations_ = 0;
  Priority lowest_priority_ = Priority::kUrgent;
  std::optional<Duration> ttr_above_;
  std::optional<Duration> ttr_at_most_;
};

}  // namespace fieldtap::measure::h1
