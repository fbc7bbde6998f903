#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "daemon/base/key_error.h"
#include "decoders/base/time.h"
#include "decoders/protocol.h"

namespace fieldtap::models::inline scenario {

inline constexpr std::size_t kMaxStations = 1024;
inline constexpr std::size_t kMaxQueues = 4096;  // in a whole scenario
inline constexpr std::size_t kMaxPorts = 4096;
inline constexpr std::size_t kMaxFaults = 256;
inline constexpr int kMaxPriority = 15;

// When messages enter a queue.
struct Arrivals {
  static Arrivals poisson(double per_second) { return {.rate = per_second}; }
  static Arrivals every(Duration period) { return {.shortest = period, .longest = period}; }
  static Arrivals between(Duration low, Duration high) {
    return {.shortest = low, .longest = high};
  }

  static Arrivals each_visit() { return {.cyclic = true}; }

  bool is_poisson() const { return rate.has_value(); }
  bool is_periodic() const { return !rate && !cyclic && shortest == longest; }
  // Zero for a cyclic queue, which adds to the rotation and not to the load.
  double per_second() const {
    if (cyclic) return 0;
    return rate ? *rate : 2 / to_seconds(shortest + longest);
  }

  std::optional<double> rate;  // Poisson, per second; otherwise the gaps are uniform in:
  Duration shortest{};
  Duration longest{};
  // Of the first message. Without it, periodic queues all start at zero, which is their worst
  // case, and others at a random time.
  std::optional<Duration> offset;
  bool random_offset = false;  // a periodic queue starts at a random time too
  // PROFIBUS: a DP slave in its master's poll list. A token that finds the list done starts it
  // again. The wait runs from the slave's previous poll, so it is the update interval.
  bool cyclic = false;
};

// A stream of messages. A station serves its queues of one priority in order of arrival.
struct Queue {
  int priority = 0;  // 0 is highest
  Arrivals arrivals;
  Duration service{};                  // on the bus; without a token, `kPolledMessageTime`
  Duration processing{};               // off the bus
  std::optional<Duration> timer;       // under Access::kTimerPriority only
  std::optional<Duration> deadline;    // on wait + service + processing
  std::optional<Address> to;           // who receives it, in simulated traffic
  std::optional<std::uint16_t> ident;  // PROFIBUS: that slave's ident number
  std::uint32_t line = 0;              // in the file, for messages; 0 where there is no file
};

// An MVB process-data port, held by its source device.
struct Port {
  std::uint16_t address = 0;
  int bits = 16;
  Duration period{};
  std::uint32_t line = 0;
};

// A token holder, or an MVB device.
struct Station {
  Address address{};
  std::optional<Duration> ttr;         // overrides the scenario's
  std::optional<Duration> token_pass;  // from this station to the next; likewise
  double weight = 1;                   // of its deadlines, in tuning
  std::vector<Queue> queues;
  std::vector<Port> ports;
  std::uint32_t line = 0;
};

enum class Arbitration : std::uint8_t { kEventPolling, kBitStuffing };

enum class FaultKind : std::uint8_t {
  kStationLost,  // `station` is silent
  kTokenLost,    // the token vanishes, once
  kNoise,        // frames are damaged with `probability`: all, or those that `station` sends
  kSlowSlave,    // `station` answers `delay` later
  kLoad,         // messages arrive `factor` times as often: everywhere, or at `station`
  kOverstay,     // `station` keeps the token for `delay` beyond its allowance
  kPortDrift,    // the period of `port` is `factor` times what it should be
};

inline constexpr std::array<std::string_view, 7> kFaultNames{
    "station-lost", "token-lost", "noise", "slow-slave", "load", "overstay", "port-drift"};
inline constexpr std::array<std::string_view, 2> kArbitrationNames{"event-polling", "bit-stuffing"};

constexpr std::string_view name(FaultKind kind) { return kFaultNames[static_cast<int>(kind)]; }
constexpr std::string_view name(Arbitration arbitration) {
  return kArbitrationNames[static_cast<int>(arbitration)];
}

// Something that goes wrong in simulated traffic. Predictions are of the healthy bus.
struct Fault {
  FaultKind kind = FaultKind::kStationLost;
  Duration at{};
  std::optional<Duration> duration;  // to the end where absent
  std::optional<Address> station;
  std::optional<std::uint16_t> port;
  std::optional<Duration> delay;
  std::optional<double> factor;
  std::optional<double> probability;
  std::uint32_t line = 0;

  Duration until() const { return duration ? at + *duration : Duration::max(); }
  bool active(Duration now) const { return now >= at && now < until(); }
};

// An MVB master frame of F_code 12 and its 256-bit reply, with the gap between them.
inline constexpr Duration kPolledMessageTime = std::chrono::microseconds{224};

struct Scenario {
  Protocol protocol = Protocol::kProfibus;
  BitRate bit_rate{500'000};
  std::optional<Duration> ttr;  // or the timer of queues that have none of their own
  Duration token_pass{};
  Duration basic_period = std::chrono::milliseconds{1};  // MVB, as are the next two
  std::optional<Duration> sporadic_phase;                // all that is left where absent
  Arbitration arbitration = Arbitration::kEventPolling;
  std::vector<Station> stations;  // in ring order
  std::vector<Fault> faults;

  std::optional<Duration> ttr_of(const Station& station) const {
    return station.ttr ? station.ttr : ttr;
  }
  Duration token_pass_of(const Station& station) const {
    return station.token_pass.value_or(token_pass);
  }
  // `Duration::max()` for a queue that may always send.
  Duration timer_of(const Station& station, const Queue& queue) const;

  // R: the rotation with no traffic.
  Duration idle_rotation() const;
  // What one poll of every cyclic queue adds to that.
  Duration cyclic_time() const;
  // G: the share of the bus's time that the queues ask for.
  double load() const;
  std::size_t queue_count() const;
  // Those that some queue has, highest first.
  std::vector<int> priorities() const;
  bool has_deadlines() const;
};

// Throws base::KeyError unless the models can take the scenario. Each entry point calls it.
void validate(const Scenario& scenario);

// Multiplies every queue's arrival rate.
void scale_load(Scenario& scenario, double factor);
// Sets the scenario's TTR and clears the stations' own.
void set_common_ttr(Scenario& scenario, Duration ttr);
// Sets the timer of every queue of that priority.
void set_timer(Scenario& scenario, int priority, Duration timer);

}  // namespace fieldtap::models::inline scenario
