#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "daemon/base/key_error.h"
#include "daemon/models/scenario/arrivals.h"
#include "daemon/models/scenario/fault.h"
#include "daemon/models/scenario/master.h"
#include "decoders/base/time.h"
#include "decoders/protocol.h"

namespace fieldtap::models::inline scenario {

inline constexpr std::size_t kMaxStations = 1024;
inline constexpr std::size_t kMaxQueues = 4096;  // in a whole scenario
inline constexpr std::size_t kMaxPorts = 4096;
inline constexpr std::size_t kMaxFaults = 256;
inline constexpr int kMaxPriority = 15;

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
  std::optional<Master> master;  // all stations have one, or none has
  std::uint32_t line = 0;
};

enum class Arbitration : std::uint8_t { kEventPolling, kBitStuffing };

inline constexpr std::array<std::string_view, 2> kArbitrationNames{"event-polling", "bit-stuffing"};

constexpr std::string_view name(Arbitration arbitration) {
  return kArbitrationNames[static_cast<int>(arbitration)];
}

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
  // MVB: so many of the first devices can be master. With none, no status is polled.
  std::size_t administrators = 0;
  std::optional<Duration> scan_period;  // between two status polls; the basic period where absent
  Duration master_turn = std::chrono::milliseconds{256};
  std::vector<Station> stations;  // in ring order
  std::vector<Fault> faults;

  // Its stations are [[master]]s, which follow the standard in full and need no TTR.
  bool is_plant() const { return !stations.empty() && stations.front().master; }
  std::optional<Duration> ttr_of(const Station& station) const {
    return station.ttr ? station.ttr : ttr;
  }
  // Between masters it is the token frame and the successor's idle time, unless given.
  Duration token_pass_of(const Station& station) const;
  // `Duration::max()` for a queue that may always send.
  Duration timer_of(const Station& station, const Queue& queue) const;

  // R: the rotation with no traffic.
  Duration idle_rotation() const;
  // What one poll of every cyclic queue and every slave adds to that, on average.
  Duration cyclic_time() const;
  // G: the share of the bus's time that the queues ask for.
  double load() const;
  std::size_t queue_count() const;
  std::size_t slave_count() const;
  // Those that some queue has, highest first.
  std::vector<int> priorities() const;
  bool has_deadlines() const;
};

// Throws base::KeyError unless the models can take the scenario. Each entry point calls it.
void validate(const Scenario& scenario);

// Multiplies the arrival rate of every queue, panel and DP-V1 job.
void scale_load(Scenario& scenario, double factor);
// Sets the scenario's TTR and clears the stations' own.
void set_common_ttr(Scenario& scenario, Duration ttr);
// Sets the timer of every queue of that priority.
void set_timer(Scenario& scenario, int priority, Duration timer);

}  // namespace fieldtap::models::inline scenario
