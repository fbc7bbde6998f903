#pragma once

#include <mutex>
#include <thread>
#include <vector>

#include "daemon/fleet/ledger.h"
#include "daemon/fleet/link.h"

namespace fieldtap::fleet {

struct ReaderOptions {
  std::vector<std::string> sites;  // shell patterns; none for all
  std::optional<Duration> since;   // how far back to start
  StreamLimits stream;             // for a stream that has to be made
};

// Feeds a ledger from the stream and the heartbeats, on a thread of its own.
class Reader {
 public:
  struct State {
    std::string problem = "not connected yet";  // empty while it reads
    bool rebuilt = false;                       // it has reached the end of the stream once
    std::uint64_t pending = 0;
    std::uint64_t before_start = 0;  // messages that were gone, or skipped, when it began
    std::uint64_t missed = 0;        // messages that went later, before it had read them
    std::string checkpoint_problem;
  };

  // It goes on from the cache's checkpoint, if there is one, and writes new ones.
  Reader(Servers& servers, ReaderOptions options, Ledger& ledger, Cache& cache);

  State state() const;

 private:
  void run(const std::stop_token& stop);
  void attach(Link& link);
  void start_over(std::string_view why, std::uint64_t position);
  void take(const Delivery& delivery);
  void note_pending(std::uint64_t pending);
  void restore(v1::FleetCheckpoint& checkpoint);
  bool is_checkpoint_due() const;
  void save_checkpoint();
  // The messages up to `sequence` that were not delivered are no longer on the stream.
  void skip_to(std::uint64_t sequence);
  bool wants(const Delivery& delivery) const;

  Servers& servers_;
  const ReaderOptions options_;
  const std::string only_site_;  // if the server can do the filtering
  Ledger& ledger_;
  Cache& cache_;

  std::optional<std::string> identity_;
  std::optional<Time> since_;  // until the first delivery
  std::uint64_t position_ = 0;
  std::uint64_t id_offset_ = 0;  // keeps the ids of events rising over a new stream
  std::uint64_t first_ = 0;      // the stream's, when the link was made
  // The last message that was read. A new link asks for it again, and must get the same.
  std::uint64_t anchor_ = 0;
  Time anchor_stored_;
  bool expects_anchor_ = false;
  bool begun_ = false;  // what leaves the stream unread from now on is lost

  std::uint64_t unsaved_ = 0;  // messages
  base::SteadyTime save_at_;

  mutable std::mutex mutex_;
  State state_;
  std::jthread thread_;
};

}  // namespace fieldtap::fleet
