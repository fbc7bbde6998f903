#include "daemon/fleet/publisher.h"

#include <algorithm>
#include <array>
#include <climits>

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/fleet/subjects.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/build/merge.h"
#include "daemon/report/build/names.h"
#include "decoders/base/text.h"

namespace fieldtap::fleet {
namespace {

constexpr std::size_t kRowsPerPage = 32;
constexpr std::chrono::milliseconds kLookForRowsEvery{250};
constexpr std::chrono::seconds kLeaveWithin{3};

std::string host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  gethostname(name.data(), name.size() - 1);
  return printable(name.data());
}

// Those that start with this bus's name, without it, and those that are of no bus.
void add_problems(const v1::Status& status, v1::FleetHeartbeat& heartbeat) {
  const std::string own = heartbeat.status().name() + ": ";
  for (const std::string& problem : status.problems()) {
    const auto is_of = [&](const v1::BusStatus& bus) {
      return problem.starts_with(bus.name() + ": ");
    };
    if (problem.starts_with(own)) {
      heartbeat.add_problems(problem.substr(own.size()));
    } else if (std::ranges::none_of(status.buses(), is_of)) {
      heartbeat.add_problems(problem);
    }
  }
}

}  // namespace

Publisher::Publisher(Servers& servers, const monitor::FleetConfig& config, monitor::Daemon& daemon)
    : servers_(servers),
      daemon_(daemon),
      heartbeat_(config.heartbeat),
      site_(config.site.empty() ? host_name() : config.site) {
  sender_.set_host(host_name());
  sender_.set_heartbeat_ms(static_cast<std::uint32_t>(heartbeat_ / std::chrono::milliseconds{1}));
  if (!daemon.history().is_lasting()) {
    base::log_warning(
        "fleet",
        "the history is in memory, so a restart loses what is not yet sent; give --history "
        "or --record");
  }
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void Publisher::run(const std::stop_token& stop) {
  for (int failures = 0; !stop.stop_requested();) {
    try {
      if (!work(stop)) rest(stop, kLookForRowsEvery);
      failures = 0;
    } catch (const std::exception& error) {
      fail(error.what());
      rest(stop, retry_delay(failures = std::min(failures + 1, 100)));
    }
  }
  take_leave();
}

bool Publisher::work(const std::stop_token& stop) {
  read_outbox();
  if (!link_) {
    link_.emplace(servers_);
    check_stream();
    base::log_info("fleet", fmt::format("publishing to {} as site {}", link_->server(), site_));
    set_problem(problem_);
  }
  const auto interrupted = [&] {
    return stop.stop_requested() || base::steady_now() >= next_beat_;
  };
  const bool events = send_page(monitor::HistoryTable::kEvents, interrupted);
  const bool minutes = send_page(monitor::HistoryTable::kMinutes, interrupted);
  if (!problem_.empty()) {
    set_problem("");
    next_beat_ = {};
  }
  if (base::steady_now() >= next_beat_ || (said_behind_ && !minutes)) beat(false);
  idle_ = !events && !minutes;
  return !idle_;
}

void Publisher::fail(const std::string& cause) {
  // Every try of a long outage ends alike.
  if (problem_.empty() || (link_ && cause != problem_))
    base::log_warning("fleet", "not publishing, and trying again: " + cause);
  set_problem(cause);
  try {
    // A stream that refuses rows does not stop heartbeats, so the fleet learns why none come.
    if (link_) beat(false);
  } catch (const LinkError&) {
    next_beat_ = {};
  }
  link_.reset();
}

void Publisher::take_leave() {
  const auto late = [end = base::steady_now() + kLeaveWithin] { return base::steady_now() > end; };
  try {
    if (!link_) throw LinkError(problem_.empty() ? "not connected yet" : problem_);
    for (const monitor::HistoryTable table :
         {monitor::HistoryTable::kMinutes, monitor::HistoryTable::kEvents}) {
      while (send_page(table, late)) {
        if (late()) throw LinkError("there was no time for the rest");
      }
    }
    beat(true);
  } catch (const std::exception& error) {
    base::log_warning(
        "fleet",
        fmt::format("what is not sent {}: {}",
                    daemon_.history().is_lasting() ? "waits for the next start" : "is lost",
                    error.what()));
  }
  link_.reset();
}

void Publisher::check_stream() {
  const auto stream = link_->stream();
  if (!stream) {
    throw LinkError(fmt::format("{}: there is no stream {}; start `fieldtap fleet`, which makes it",
                                link_->server(), kStreamName));
  }
  last_sequence_ = 0;
  idle_ = false;
  if (stream->identity != outbox_->stream) {
    if (outbox_->minutes.sent > 0 || outbox_->events.sent > 0)
      base::log_info("fleet", "the stream is a new one, so the whole history is sent again");
    outbox_->stream = stream->identity;
    outbox_->minutes.sent = outbox_->events.sent = 0;
    receipts_ = {};
  } else if (const auto kept = set_back_to(*stream)) {
    base::log_warning("fleet", "the stream was set back, so what it has lost is sent again");
    daemon_.history().read(
        [&](monitor::HistoryStore& store) { receipts_.rewind(*kept, store, *outbox_); });
  } else {
    return;
  }
  save_outbox();
}

// Other daemons may have filled the stream up again, so its length alone does not tell.
std::optional<std::uint64_t> Publisher::set_back_to(const StreamState& stream) {
  const std::uint64_t expired = std::max<std::uint64_t>(stream.first, 1) - 1;
  if (receipts_.sequence() <= expired) return std::nullopt;
  // Under another site's name, the server may not let us ask.
  const auto ours =
      site_in(receipts_.subject()) == site_ ? link_->last_on(receipts_.subject()) : std::nullopt;
  if (ours.value_or(stream.last) >= receipts_.sequence()) return std::nullopt;
  return std::max(ours.value_or(0), expired);
}

bool Publisher::send_page(monitor::HistoryTable table, const std::function<bool()>& interrupted) {
  monitor::Outbox::Progress& progress =
      table == monitor::HistoryTable::kMinutes ? outbox_->minutes : outbox_->events;
  const auto rows = daemon_.history().read([&](monitor::HistoryStore& store) {
    auto page = store.rows_after(table, progress.sent, kRowsPerPage);
    if (table == monitor::HistoryTable::kMinutes)
      last_minute_ = page.empty() ? 0 : store.last_minute_id();
    return page;
  });
  // A stream can be restored without the link's noticing, and a new row must not come before those
  // that it has lost: the fleet would take them for repeats.
  if (!rows.empty() && std::exchange(idle_, false)) {
    const auto stream = link_->stream();
    if (!stream || stream->identity != outbox_->stream || stream->last < last_sequence_)
      throw LinkError("the stream has started anew");
  }
  for (const monitor::OutboxRow& row : rows) {
    if (!send(table, row)) ++progress.skipped;
    progress.sent = row.id;
    if (interrupted()) break;
  }
  if (!rows.empty()) save_outbox();
  return !rows.empty();
}

bool Publisher::send(monitor::HistoryTable table, const monitor::OutboxRow& row) {
  v1::FleetRecord record;
  record.set_site(site_);
  record.set_bus(row.bus);
  record.set_origin(row.origin);
  record.set_id(row.id);
  *record.mutable_sender() = sender_;
  const bool readable = table == monitor::HistoryTable::kMinutes
                            ? record.mutable_minute()->ParseFromString(row.bytes)
                            : record.mutable_event()->ParseFromString(row.bytes);
  if (record.has_minute()) {
    report::apply_names(*daemon_.names_for(row.bus), *record.mutable_minute());
    report::conclude(*record.mutable_minute());
  }
  const auto fits = [&] { return record.ByteSizeLong() <= link_->largest_message(); };
  if (record.has_minute() && !fits()) {
    base::log_warning("fleet",
                      row.bus + ": a minute goes without histograms; raise NATS's max_payload");
    report::strip_histograms(*record.mutable_minute());
  }
  if (!readable || !fits()) {
    base::log_warning("fleet", row.bus + ": a row is left out, since it is damaged or too large");
    return false;
  }
  const std::string subject = subject_of(record);
  const Link::Stored stored = link_->store(
      subject, fmt::format("{}.{:x}.{}", subject, row.origin, row.id), record.SerializeAsString());
  if (!stored.known && stored.sequence <= last_sequence_)
    throw LinkError("the stream has started anew");
  last_sequence_ = std::max(last_sequence_, stored.sequence);
  receipts_.add(table, stored.sequence, subject);
  return true;
}

void Publisher::read_outbox() {
  const monitor::Outbox stored =
      daemon_.history().read([](monitor::HistoryStore& store) { return store.outbox(); });
  // The history changes its store when it is repaired, or its disk comes back.
  if (!outbox_ || outbox_->id != stored.id) {
    receipts_ = daemon_.history().read(
        [&](monitor::HistoryStore& store) { return Receipts(store, stored); });
    outbox_ = stored;
    link_.reset();
  }
  const std::uint64_t minutes = stored.minutes.expired + outbox_->minutes.skipped;
  const std::uint64_t events = stored.events.expired + outbox_->events.skipped;
  sender_.set_history(stored.id);
  if (minutes == sender_.dropped_minutes() && events == sender_.dropped_events()) return;
  base::log_warning("fleet",
                    fmt::format("so far, up to {} minutes and {} events left the history unsent",
                                minutes, events));
  sender_.set_dropped_minutes(minutes);
  sender_.set_dropped_events(events);
  set_problem(problem_);
}

// If this fails, a restart sends some rows again, and the fleet knows them for repeats.
void Publisher::save_outbox() {
  try {
    daemon_.history().read([&](monitor::HistoryStore& store) {
      receipts_.save(store, *outbox_);
      store.save(*outbox_);
    });
  } catch (const monitor::ApiError& error) {
    base::log_warning("fleet", fmt::format("cannot note what was sent: {}", error.what()));
  }
}

void Publisher::beat(bool stopping) {
  next_beat_ = base::steady_now() + heartbeat_;
  const std::int64_t waiting = std::max<std::int64_t>(0, last_minute_ - outbox_->minutes.sent);
  said_behind_ = waiting > 0;
  const v1::Status status = daemon_.status();
  for (const v1::BusStatus& bus : status.buses()) {
    v1::FleetHeartbeat heartbeat;
    heartbeat.set_site(site_);
    *heartbeat.mutable_sender() = sender_;
    *heartbeat.mutable_status() = bus;
    add_problems(status, heartbeat);
    heartbeat.set_process(process_);
    heartbeat.set_waiting_minutes(waiting);
    heartbeat.set_stopping(stopping);
    link_->announce(subject_of(heartbeat), heartbeat.SerializeAsString());
  }
}

void Publisher::set_problem(const std::string& problem) {
  problem_ = problem;
  daemon_.set_fleet_status(problem_, sender_.dropped_minutes() + sender_.dropped_events());
}

}  // namespace fieldtap::fleet
