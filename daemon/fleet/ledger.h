#pragma once

#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "daemon/fleet/cache.h"
#include "daemon/fleet/link.h"
#include "fieldtap/v1/fleet.pb.h"

namespace fieldtap::fleet {

inline constexpr std::size_t kMaxTotalBytes = 4 * monitor::kMegabyte;  // of one bus
inline constexpr int kMaxItemsOfBus = 8192;  // stations, ports, or kinds of event at a station
inline constexpr std::size_t kMaxSmallMessageBytes = 16'384;  // an event, or a heartbeat
inline constexpr std::size_t kEventsKeptOfBus = 50;

// How a bus's daemon is doing.
struct Standing {
  v1::BusStatus status;
  std::vector<std::string> problems;  // that last only until they are mended
  std::vector<std::string> caveats;   // about the totals
  std::uint64_t history = 0;
  std::uint64_t dropped = 0;  // by that history, which other buses may share
};

// A bus's totals.
struct Account {
  std::shared_ptr<const std::string> total;  // a v1::Bus, which is far smaller serialised
  std::deque<v1::Event> events;
  std::int64_t minutes = 0;
};

// Counts each row once, and keeps every bus's totals under the name SITE/BUS. One thread writes to
// it, and any may read.
class Ledger {
 public:
  // Rows that count are also handed to `cache`. `budget` is in bytes of memory.
  Ledger(Cache& cache, std::uint64_t budget) : cache_(cache), budget_(budget) {}

  // A message that is unfit is counted and left out. An event gets the id `event_id`.
  void add_record(const Delivery& delivery, std::uint64_t event_id);
  void add_heartbeat(const Delivery& delivery);

  // A bus that had been quiet for `retired_after` is not listed until it is heard again.
  void restore(v1::FleetCheckpoint& checkpoint, Duration retired_after);
  // For the thread that writes.
  void save(const CheckpointSink& put) const;
  std::size_t size() const { return entries_.size(); }

  std::vector<std::string> names() const;
  bool knows(const std::string& name) const;
  Account account(const std::string& name) const;
  Standing standing(const std::string& name) const;

  struct Counts {
    std::uint64_t last_event_id = 0;
    std::uint64_t unfit = 0;
    std::uint64_t no_room = 0;
  };
  Counts counts() const;

 private:
  struct Marks {
    std::uint64_t minute = 0;
    std::uint64_t event = 0;
  };
  struct Entry {
    Account account;
    std::map<std::uint64_t, Marks> marks;  // the highest ids counted, by origin
    v1::FleetSender sender;
    v1::FleetSender worst_loss;
    std::optional<v1::FleetHeartbeat> heartbeat;
    Time heard;
    base::SteadyTime expected_since =
        base::steady_now();  // its last heartbeat, or when we learnt of it
    std::uint64_t earlier_process = 0;
    std::optional<base::SteadyTime> contested;  // when two daemons last took turns
    std::size_t bytes = 0;
    bool retired = false;

    void note(const v1::FleetSender& latest, Time time);
  };

  // Null if there is no room. Only the writing thread changes entries, so it may read them freely.
  Entry* entry_for(const std::string& name);
  void add_minute(Entry& entry, v1::Bus minute);
  void add_event(Entry& entry, v1::BusEvent event);
  void charge(Entry& entry);
  void refuse(const Delivery& delivery, std::string_view why);

  Cache& cache_;
  const std::uint64_t budget_;
  std::uint64_t used_ = 0;

  mutable std::mutex mutex_;
  std::map<std::string, Entry> entries_;
  Counts counts_;
};

}  // namespace fieldtap::fleet
