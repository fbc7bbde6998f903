#include "daemon/fleet/receipts.h"

#include <algorithm>

#include <fmt/format.h>

namespace fieldtap::fleet {
namespace {

constexpr int kMostReceipts = 48;

std::string note_key(const monitor::Outbox& outbox) {
  return fmt::format("fleet/receipts/{:x}", outbox.id);
}

// Removes the one whose neighbours are closest for their age, so that a rewind never goes much
// further than it must.
void thin(google::protobuf::RepeatedPtrField<v1::FleetReceipts::Receipt>& receipts) {
  const auto at = [&](int index) { return static_cast<double>(receipts[index].sequence()); };
  const auto hole = [&](int index) {
    return (at(index + 1) - at(index - 1)) / (at(receipts.size() - 1) - at(index - 1));
  };
  int least = 1;
  for (int index = 2; index + 1 < receipts.size(); ++index) {
    if (hole(index) < hole(least)) least = index;
  }
  receipts.DeleteSubrange(least, 1);
}

}  // namespace

Receipts::Receipts(monitor::HistoryStore& store, const monitor::Outbox& outbox) {
  if (!kept_.ParseFromString(store.note(note_key(outbox)).value_or(""))) kept_.Clear();
  if (!kept_.receipts().empty()) latest_ = *kept_.receipts().rbegin();
}

void Receipts::add(monitor::HistoryTable table, std::uint64_t sequence,
                   const std::string& subject) {
  if (table == monitor::HistoryTable::kMinutes) {
    latest_.set_minutes(latest_.minutes() + 1);
  } else {
    latest_.set_events(latest_.events() + 1);
  }
  if (sequence <= latest_.sequence()) return;
  latest_.set_sequence(sequence);
  kept_.set_subject(subject);
}

void Receipts::save(monitor::HistoryStore& store, const monitor::Outbox& outbox) {
  latest_.set_minute_id(outbox.minutes.sent);
  latest_.set_event_id(outbox.events.sent);
  auto& receipts = *kept_.mutable_receipts();
  if (!receipts.empty() && receipts.rbegin()->sequence() == sequence()) receipts.RemoveLast();
  if (sequence() > 0) *receipts.Add() = latest_;
  if (receipts.size() > kMostReceipts) thin(receipts);
  store.put_note(note_key(outbox), kept_.SerializeAsString());
}

void Receipts::rewind(std::uint64_t sequence, monitor::HistoryStore& store,
                      monitor::Outbox& outbox) {
  v1::FleetReceipts::Receipt safe;
  for (const auto& receipt : kept_.receipts()) {
    if (receipt.sequence() <= sequence) safe = receipt;
  }
  const auto rewound = [&](monitor::HistoryTable table, monitor::Outbox::Progress progress,
                           std::int64_t id, std::int64_t sent_since) {
    const std::int64_t kept = store.count_rows(table, id, progress.sent);
    progress.skipped += std::max<std::int64_t>(0, sent_since - kept);
    progress.sent = id;
    return progress;
  };
  const auto minutes = rewound(monitor::HistoryTable::kMinutes, outbox.minutes, safe.minute_id(),
                               latest_.minutes() - safe.minutes());
  outbox.events = rewound(monitor::HistoryTable::kEvents, outbox.events, safe.event_id(),
                          latest_.events() - safe.events());
  outbox.minutes = minutes;
  auto& receipts = *kept_.mutable_receipts();
  while (!receipts.empty() && receipts.rbegin()->sequence() > sequence) receipts.RemoveLast();
  kept_.clear_subject();
  latest_ = safe;
}

}  // namespace fieldtap::fleet
