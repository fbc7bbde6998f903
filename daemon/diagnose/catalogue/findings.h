#pragma once

// What the rules work with.

#include <algorithm>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "daemon/diagnose/catalogue/catalogue.h"
#include "daemon/diagnose/catalogue/reading.h"

namespace fieldtap::diagnose::inline catalogue {

using enum v1::FindingKind;
using enum v1::EventKind;

struct Life {
  Count count = 0;  // zero for something that never happened
  v1::Seen seen;
  bool active = false;

  // Both as one.
  Life& operator+=(const Life& other);
};

// Symptoms that a cause accounts for: findings of these kinds that lie within its time, and speak
// only of its culprits or of the sufferers named here.
struct Explains {
  std::vector<v1::FindingKind> kinds;
  std::vector<std::uint32_t> stations;
  std::vector<std::uint32_t> ports;
  bool whole_bus = false;  // of anyone, or of no one
  // A symptom that happened more often has another cause too.
  Count at_most = std::numeric_limits<Count>::max();
  // By which a symptom may be noticed before the cause, or outlast it.
  Duration slack = std::chrono::seconds{1};
};

// What a rule found. The catalogue has the rest.
struct Found {
  v1::FindingKind kind;
  Life life;
  std::string evidence;  // whole sentences, in the past tense unless it holds
  bool mild = false;
  std::optional<std::uint32_t> about;  // a station that the evidence speaks of, and does not blame
  std::vector<std::uint32_t> stations;
  std::vector<std::uint32_t> ports;
  bool advised = false;  // the evidence ends in advice that is more exact than the catalogue's
  std::vector<Explains> explains;
  bool harmless = false;  // a note, whatever its kind and whatever it explains
};

// The findings of one bus, as its rules add them.
class Findings {
 public:
  Findings(const v1::Bus& bus, bool live) : bus_(bus), live_(live) {}

  const v1::Bus& bus() const { return bus_; }
  bool live() const { return live_; }

  // Of something that happens in a moment. It holds for a while after its last time.
  Life moments(Count count, const v1::Seen& seen, Duration least_hold = kHold) const;
  Life moments(const v1::EventCount& events) const;
  // Of a state that began `count` times. If it no longer holds, it last ended at `ended.last`.
  Life state(bool holds, Count count, const v1::Seen& began, const v1::Seen& ended) const;
  // The same, from the events that begin and end it.
  Life state(bool holds, v1::EventKind begins, v1::EventKind ends,
             std::optional<std::uint32_t> station = std::nullopt) const;
  // Of something that is true of the whole report.
  Life throughout() const { return state(true, 1, {}, {}); }

  // Does nothing for what never happened.
  void add(Found found);
  // For one station's own fault.
  void blame(std::uint32_t station, Found found);
  // What the rules have added so far, with what will be explained.
  const std::vector<Found>& found() const { return found_; }
  // The first of them that passes the test, for a rule that has more to say on it. Null for none.
  template <typename Test>
  Found* find(Test test) {
    const auto found = std::ranges::find_if(found_, test);
    return found == found_.end() ? nullptr : &*found;
  }
  // Without what is explained, and with causes before the rest.
  std::vector<v1::Finding> take();

 private:
  static constexpr std::chrono::seconds kHold{5};

  const v1::Bus& bus_;
  bool live_;
  std::vector<Found> found_;
};

// "once", "3 times".
std::string times_text(Count count);
// "station 5", "stations 3, 5 and 13 to 22".
std::string stations_text(std::string_view noun, std::vector<std::uint32_t> addresses);

}  // namespace fieldtap::diagnose::inline catalogue
