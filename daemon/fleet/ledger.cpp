#include "daemon/fleet/ledger.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/fleet/subjects.h"
#include "daemon/report/build/merge.h"
#include "decoders/base/text.h"

namespace fieldtap::fleet {
namespace {

constexpr std::size_t kLongestName = 300;
constexpr std::size_t kLongestSentence = 1000;
constexpr int kBeatsMissed = 3;
constexpr std::chrono::seconds kBeatMargin{2};
// What these take in memory, beyond their serialised size.
constexpr std::size_t kEntryOverhead = 4096;
constexpr std::size_t kEventOverhead = 200;
constexpr std::size_t kMarksOverhead = 64;

// Why a message is left out.
class Rejected : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A server's permissions go by the subject, so a message may speak only for the bus named there.
template <typename Parsed>
Parsed parse_delivery(const Delivery& delivery, std::size_t limit) {
  if (delivery.bytes.size() > limit) throw Rejected("it is too large");
  Parsed message;
  if (!message.ParseFromString(delivery.bytes)) throw Rejected("it cannot be parsed");
  if (subject_of(message) != delivery.subject) throw Rejected("it does not match its subject");
  if (message.sender().ByteSizeLong() > kLongestSentence) throw Rejected("its sender is too large");
  return message;
}

std::string name_in_fleet(const std::string& site, const std::string& bus) {
  std::string name = site + '/' + bus;
  if (site.find('/') != std::string::npos || printable(name, kLongestName) != name)
    throw Rejected("its name is not a usable one");
  return name;
}

void check_items(const v1::Bus& bus) {
  if (std::max({bus.stations_size(), bus.ports_size(), bus.event_counts_size()}) > kMaxItemsOfBus)
    throw Rejected(fmt::format("the bus would have over {} stations or ports", kMaxItemsOfBus));
}

std::uint64_t dropped_by(const v1::FleetSender& sender) {
  return sender.dropped_minutes() + sender.dropped_events();
}

std::string second_text(Time time) { return to_string(time).substr(0, 19) + 'Z'; }

}  // namespace

void Ledger::Entry::note(const v1::FleetSender& latest, Time time) {
  sender = latest;
  // A history that is replaced starts from zero, and the totals still lack what the old one lost.
  if (dropped_by(latest) > dropped_by(worst_loss)) worst_loss = latest;
  heard = std::max(heard, time);
  retired = false;
}

void Ledger::add_record(const Delivery& delivery, std::uint64_t event_id) {
  try {
    auto record = parse_delivery<v1::FleetRecord>(delivery, kMaxTotalBytes);
    if (record.id() == 0 || record.row_case() == v1::FleetRecord::ROW_NOT_SET)
      throw Rejected("it holds no row");
    if (record.event().ByteSizeLong() > kMaxSmallMessageBytes) throw Rejected("it is too large");
    check_items(record.minute());
    const std::string name = name_in_fleet(record.site(), record.bus());
    Entry* const entry = entry_for(name);
    if (entry == nullptr) return;
    Marks& marks = entry->marks[record.origin()];
    std::uint64_t& mark = record.has_minute() ? marks.minute : marks.event;
    if (record.id() <= mark) return;
    mark = record.id();
    charge(*entry);
    cache_.history().wait_for_room();
    if (record.has_minute()) {
      record.mutable_minute()->set_name(name);
      add_minute(*entry, std::move(*record.mutable_minute()));
    } else {
      v1::BusEvent event;
      event.set_id(event_id);
      event.set_bus(name);
      event.mutable_event()->Swap(record.mutable_event());
      add_event(*entry, std::move(event));
    }
    charge(*entry);
    const std::scoped_lock lock(mutex_);
    entry->note(record.sender(), delivery.stored);
  } catch (const Rejected& unfit) {
    refuse(delivery, unfit.what());
  }
}

void Ledger::add_minute(Entry& entry, v1::Bus minute) {
  minute.clear_events();
  v1::Bus sum;
  if (entry.account.total) {
    sum.ParseFromString(*entry.account.total);
    report::merge(sum, minute);
    check_items(sum);
  } else {
    report::finish_merge(minute);
  }
  auto total =
      std::make_shared<const std::string>((entry.account.total ? sum : minute).SerializeAsString());
  if (total->size() > kMaxTotalBytes) throw Rejected("the bus's totals would be too large");
  cache_.add(std::move(minute));
  const std::scoped_lock lock(mutex_);
  entry.account.total = std::move(total);
  ++entry.account.minutes;
}

void Ledger::add_event(Entry& entry, v1::BusEvent event) {
  const std::uint64_t id = event.id();
  v1::Event latest = event.event();
  cache_.history().add(std::move(event));
  const std::scoped_lock lock(mutex_);
  if (entry.account.events.size() == kEventsKeptOfBus) entry.account.events.pop_front();
  entry.account.events.push_back(std::move(latest));
  counts_.last_event_id = id;
}

void Ledger::add_heartbeat(const Delivery& delivery) {
  try {
    auto heartbeat = parse_delivery<v1::FleetHeartbeat>(delivery, kMaxSmallMessageBytes);
    Entry* const entry = entry_for(name_in_fleet(heartbeat.site(), heartbeat.status().name()));
    if (entry == nullptr) return;
    const std::scoped_lock lock(mutex_);
    if (entry->heartbeat && entry->heartbeat->process() != heartbeat.process()) {
      // A restart changes the process once. Two daemons change it back and forth.
      if (entry->earlier_process == heartbeat.process()) entry->contested = base::steady_now();
      entry->earlier_process = entry->heartbeat->process();
    }
    entry->note(heartbeat.sender(), std::chrono::system_clock::now());
    entry->expected_since = base::steady_now();
    entry->heartbeat = std::move(heartbeat);
    charge(*entry);
  } catch (const Rejected& unfit) {
    // It is no part of the totals, so it is not counted against them.
    base::log_warning("fleet", fmt::format("a heartbeat on {} is left out: {}",
                                           printable(delivery.subject), unfit.what()));
  }
}

void Ledger::save(const CheckpointSink& put) const {
  v1::FleetCheckpoint part;
  part.set_last_event_id(counts_.last_event_id);
  part.set_unfit(counts_.unfit);
  part.set_no_room(counts_.no_room);
  part.set_memory_budget(budget_);
  put(part);
  for (const auto& [name, entry] : entries_) {
    part.Clear();
    v1::FleetCheckpoint::Account& saved = *part.add_accounts();
    saved.set_name(name);
    if (entry.account.total) saved.set_total(*entry.account.total);
    saved.set_minutes(entry.account.minutes);
    saved.mutable_events()->Add(entry.account.events.begin(), entry.account.events.end());
    for (const auto& [origin, marks] : entry.marks) {
      auto& saved_marks = *saved.add_marks();
      saved_marks.set_origin(origin);
      saved_marks.set_minute(marks.minute);
      saved_marks.set_event(marks.event);
    }
    *saved.mutable_sender() = entry.sender;
    *saved.mutable_worst_loss() = entry.worst_loss;
    saved.set_heard_ns(entry.heard.time_since_epoch().count());
    put(part);
  }
}

void Ledger::restore(v1::FleetCheckpoint& checkpoint, Duration retired_after) {
  const std::scoped_lock lock(mutex_);
  counts_ = {checkpoint.last_event_id(), checkpoint.unfit(), checkpoint.no_room()};
  for (v1::FleetCheckpoint::Account& saved : *checkpoint.mutable_accounts()) {
    Entry& entry = entries_[saved.name()];
    if (!saved.total().empty())
      entry.account.total = std::make_shared<const std::string>(std::move(*saved.mutable_total()));
    entry.account.minutes = saved.minutes();
    entry.account.events.assign(saved.events().begin(), saved.events().end());
    for (const auto& marks : saved.marks())
      entry.marks[marks.origin()] = {marks.minute(), marks.event()};
    entry.sender = saved.sender();
    entry.worst_loss = saved.worst_loss();
    entry.heard = Time{Duration{saved.heard_ns()}};
    entry.retired = entry.heard < Time{Duration{checkpoint.written_ns()}} - retired_after;
    charge(entry);
  }
}

Ledger::Entry* Ledger::entry_for(const std::string& name) {
  const std::scoped_lock lock(mutex_);
  const auto found = entries_.find(name);
  // The last quarter is for the known buses to grow into.
  if (used_ > (found == entries_.end() ? budget_ / 4 * 3 : budget_)) {
    ++counts_.no_room;
    return nullptr;
  }
  return found == entries_.end() ? &entries_[name] : &found->second;
}

void Ledger::charge(Entry& entry) {
  std::size_t bytes = kEntryOverhead + entry.marks.size() * kMarksOverhead;
  if (entry.account.total) bytes += entry.account.total->size();
  if (entry.heartbeat) bytes += entry.heartbeat->ByteSizeLong();
  for (const v1::Event& event : entry.account.events)
    bytes += kEventOverhead + event.ByteSizeLong();
  used_ = used_ - std::exchange(entry.bytes, bytes) + bytes;
}

void Ledger::refuse(const Delivery& delivery, std::string_view why) {
  base::log_warning("fleet", fmt::format("message {} of the stream, on {}, is left out: {}",
                                         delivery.sequence, printable(delivery.subject), why));
  const std::scoped_lock lock(mutex_);
  ++counts_.unfit;
}

std::vector<std::string> Ledger::names() const {
  const std::scoped_lock lock(mutex_);
  std::vector<std::string> names;
  names.reserve(entries_.size());
  for (const auto& [name, entry] : entries_) {
    if (!entry.retired) names.push_back(name);
  }
  return names;
}

bool Ledger::knows(const std::string& name) const {
  const std::scoped_lock lock(mutex_);
  return entries_.contains(name);
}

Account Ledger::account(const std::string& name) const {
  const std::scoped_lock lock(mutex_);
  return entries_.at(name).account;
}

Standing Ledger::standing(const std::string& name) const {
  const std::scoped_lock lock(mutex_);
  const Entry& entry = entries_.at(name);
  const v1::FleetHeartbeat& beat =
      entry.heartbeat ? *entry.heartbeat : v1::FleetHeartbeat::default_instance();
  const std::string host = printable(entry.sender.host());
  const Duration patience =
      kBeatsMissed * std::chrono::milliseconds{entry.sender.heartbeat_ms()} + kBeatMargin;

  Standing standing{.history = entry.worst_loss.history(), .dropped = dropped_by(entry.worst_loss)};
  if (beat.stopping() || base::steady_now() - entry.expected_since > patience) {
    standing.status.set_state(v1::SOURCE_STATE_WAITING);
    standing.status.set_frames(beat.status().frames());
    standing.status.set_error(fmt::format("its daemon {} {}",
                                          beat.stopping() ? "stopped at" : "has been quiet since",
                                          second_text(entry.heard)));
    standing.problems.push_back(fmt::format("Out of date: {}.", standing.status.error()));
  } else {
    standing.status = beat.status();
    for (const auto& problem : beat.problems())
      standing.problems.push_back(printable(problem, kLongestSentence));
    if (beat.waiting_minutes() > 0) {
      standing.caveats.push_back(fmt::format("Its daemon is catching up, with {} still to send.",
                                             counted(beat.waiting_minutes(), "minute")));
    }
  }
  standing.status.set_name(name);
  standing.status.set_source(
      entry.heartbeat ? fmt::format("{}:{}", host, printable(beat.status().source())) : host);
  if (entry.contested && base::steady_now() - *entry.contested < patience) {
    standing.problems.emplace_back(
        "Two daemons use this name, and their figures are mixed. Rename one bus or site.");
  }
  if (standing.dropped > 0) {
    standing.caveats.push_back(
        fmt::format("The totals may be short: up to {} and {} left its daemon's history unsent.",
                    counted(entry.worst_loss.dropped_minutes(), "minute"),
                    counted(entry.worst_loss.dropped_events(), "event")));
  }
  return standing;
}

Ledger::Counts Ledger::counts() const {
  const std::scoped_lock lock(mutex_);
  return counts_;
}

}  // namespace fieldtap::fleet
