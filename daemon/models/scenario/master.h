#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "daemon/models/scenario/arrivals.h"
#include "decoders/protocol.h"

// A master as its configuration tool describes it: in bytes and bus parameters. What is absent has
// the standard value of the scenario's rate.
namespace fieldtap::models::inline scenario {

inline constexpr int kMaxIoBytes = 244;
inline constexpr int kMaxBurst = 64;
inline constexpr std::size_t kMaxJobs = 256;  // of one master

// Each use draws evenly from it.
template <typename T>
struct Range {
  T least{};
  T most = least;

  bool operator==(const Range&) const = default;
};
using TimeRange = Range<Duration>;
using CountRange = Range<int>;

constexpr Duration mean_of(TimeRange range) { return (range.least + range.most) / 2; }

// An entry of a poll list.
struct Slave {
  Address address{};
  int inputs = 0;  // bytes
  int outputs = 0;
  std::optional<TimeRange> reply_delay;  // Tsdr
  std::optional<Duration> watchdog;      // off where absent
  std::optional<Duration> deadline;      // on its update interval
  std::optional<std::uint16_t> ident;
  double retry_share = 0;  // of the requests, those that it misses on the healthy bus
  bool absent = false;     // configured and not there: it costs a slot time in every cycle
  bool publisher = false;  // DP-V2: it replies to all
  std::uint32_t line = 0;
};

// Acyclic traffic. A job that falls due while the one before is under way waits for it, and no
// backlog builds up.
struct Job {
  enum class Kind : std::uint8_t {
    // Requests to another master, sent back to back and each acknowledged at once. That master
    // sends an answer to each at a visit of its own, once `processing` has passed.
    kPanel,
    // A read or write of a slave's record. The slave is polled once a visit until `processing` has
    // passed. It is class 1 from the slave's own master, and class 2 from any other.
    kDpv1,
  };

  Kind kind = Kind::kPanel;
  std::vector<Address> to;  // in turn
  Arrivals arrivals;        // of bursts; the first comes at a random time unless it has an offset
  CountRange burst{1};      // requests in each
  CountRange request{4};    // bytes after the SAPs
  CountRange reply{};       // likewise; a panel gets no answer where this is zero
  TimeRange processing;
  int priority = 1;
  std::uint32_t line = 0;
};

struct Master {
  std::optional<Duration> slot_time;
  std::optional<Duration> idle_time_1;  // after a reply or a token
  std::optional<Duration> idle_time_2;  // after a broadcast
  std::optional<int> retry_limit;
  int hsa = 126;
  int gap_factor = 10;                 // 0: it sends no GAP polls
  std::optional<Duration> gap_pause;   // between two sweeps, instead of gap_factor x TTR
  Duration jitter{};                   // after a reply or a slot time it waits up to this longer
  std::optional<TimeRange> ack_delay;  // its own Tsdr

  Duration min_slave_interval{};  // from one start of the poll list to the next
  std::optional<Duration> cycle;  // equidistant: it fills the rest with status requests to itself
  // Sent before the poll list, once so long has passed: zero is every cycle, and absent is never.
  std::optional<Duration> global_control = std::chrono::milliseconds{100};
  int poll_priority = 0;
  bool auto_clear = false;  // it goes to Clear while a slave is out of data exchange
  bool start_up = true;     // simulated traffic begins with it; predictions never do
  std::vector<Slave> slaves;
  std::vector<Job> jobs;
};

// A master's parameters, with the standard values filled in.
struct BusParameters {
  BusParameters(const Master& master, BitRate rate);

  Duration slot_time;
  Duration idle_time_1;
  Duration idle_time_2;
  Duration jitter;
  int retry_limit;
};

// From min Tsdr to the rate's max Tsdr.
TimeRange standard_reply_delay(BitRate rate);
// One Data_Exchange without retries, with the idle time after it; or one try of an absent slave.
TimeRange poll_time(const Master& master, const Slave& slave, BitRate rate);
// The pause between two GAP sweeps.
Duration gap_pause_of(const Master& master, std::optional<Duration> ttr, BitRate rate);

}  // namespace fieldtap::models::inline scenario
