#pragma once

#include <string>

#include "daemon/monitor/history/history_store.h"
#include "fieldtap/v1/fleet.pb.h"

namespace fieldtap::fleet {

// Which of a history's rows the stream had by which sequence. It is kept in the history, so that a
// daemon can tell after a restart too what a stream that was set back has lost.
class Receipts {
 public:
  Receipts() = default;
  // These three throw DatabaseError.
  Receipts(monitor::HistoryStore& store, const monitor::Outbox& outbox);
  void save(monitor::HistoryStore& store, const monitor::Outbox& outbox);
  // Takes the outbox back to what the stream had by `sequence`. The rows since then that the
  // history no longer has are counted as skipped.
  void rewind(std::uint64_t sequence, monitor::HistoryStore& store, monitor::Outbox& outbox);

  void add(monitor::HistoryTable table, std::uint64_t sequence, const std::string& subject);

  // Of the last message that the stream confirmed. The subject is empty after a rewind.
  std::uint64_t sequence() const { return latest_.sequence(); }
  const std::string& subject() const { return kept_.subject(); }

 private:
  v1::FleetReceipts kept_;
  v1::FleetReceipts::Receipt latest_;
};

}  // namespace fieldtap::fleet
