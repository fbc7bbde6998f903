#pragma once

#include <memory>
#include <set>
#include <string>

#include "daemon/fleet/checkpoint.h"
#include "daemon/monitor/history/history.h"

namespace fieldtap::fleet {

struct CacheOptions {
  std::string directory;  // without one, nothing outlasts the process
  std::uint64_t budget = 2000 * monitor::kMegabyte;
  // Says what is being read. Processes that differ in it share nothing.
  std::string view;
};

// What a fleet has on its disk: the single minutes and events, and a checkpoint of the totals.
// Only history() is for more than one thread.
class Cache {
 public:
  // `memory` is the limit on the totals. Throws UserError.
  Cache(const CacheOptions& options, std::uint64_t memory);

  monitor::History& history() { return *history_; }
  // The one that was found at the start. It is empty once it has been used.
  std::optional<v1::FleetCheckpoint>& checkpoint() { return checkpoint_; }

  // Leaves out a minute that an earlier run stored after its last checkpoint.
  void add(v1::Bus minute);
  // No more of those will come.
  void note_caught_up() { ahead_.clear(); }

  // Throws if the disk fails.
  void save(const CheckpointSource& totals);

 private:
  bool claim(const std::string& folder);
  void find_minutes_ahead();

  base::Descriptor lock_;
  std::string checkpoint_path_;  // empty for a cache that does not last
  std::optional<v1::FleetCheckpoint> checkpoint_;
  std::unique_ptr<monitor::History> history_;
  std::multiset<std::string> ahead_;
};

}  // namespace fieldtap::fleet
