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
  };

  Reader(Servers& servers, ReaderOptions options, Ledger& ledger);

  State state() const;

 private:
  void run(const std::stop_token& stop);
  void attach(Link& link);
  void take(const Delivery& delivery);
  // The messages up to `sequence` that were not delivered are no longer on the stream.
  void skip_to(std::uint64_t sequence);
  bool wants(const Delivery& delivery) const;

  Servers& servers_;
  const ReaderOptions options_;
  const std::string only_site_;  // if the server can do the filtering
  Ledger& ledger_;

  std::optional<std::string> identity_;
  std::optional<Time> since_;  // until the first delivery
  std::uint64_t position_ = 0;
  std::uint64_t id_offset_ = 0;  // keeps the ids of events rising over a new stream

  mutable std::mutex mutex_;
  State state_;
  std::jthread thread_;
};

}  // namespace fieldtap::fleet
