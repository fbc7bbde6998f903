#include "daemon/fleet/fleet.h"

#include <algorithm>
#include <ranges>

#include <fmt/format.h>

#include "daemon/monitor/history/past_reports.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/build/merge.h"
#include "decoders/base/text.h"

namespace fieldtap::fleet {
namespace {

constexpr int kEventsInOverview = 5;
// The page asks for all buses again and again, and shows one line of each.
constexpr std::size_t kMostBusesInFull = 100;
constexpr std::uint32_t kEventsUnlessAsked = 100;
// Past this, a reader is not just between two messages.
constexpr std::uint64_t kFarBehind = 10'000;

[[noreturn]] void refuse_frames() {
  throw monitor::ApiError(monitor::ApiError::Code::kUnsupported,
                          "frames stay with the bus's own daemon; ask that for them");
}

diagnose::Present present_of(const Standing& standing) {
  const v1::BusStatus& status = standing.status;
  const bool deaf = status.silent() || status.only_noise() ||
                    status.state() == v1::SOURCE_STATE_WAITING ||
                    status.state() == v1::SOURCE_STATE_FAILED;
  diagnose::Present present{.live = status.state() != v1::SOURCE_STATE_FINISHED};
  for (const auto& problem : standing.problems)
    present.notices.push_back({v1::FINDING_KIND_DAEMON_PROBLEM, problem, !deaf});
  for (const auto& caveat : standing.caveats)
    present.notices.push_back({v1::FINDING_KIND_TOTALS_INCOMPLETE, caveat});
  return present;
}

void abridge(v1::Bus& bus) {
  bus.clear_events();
  bus.clear_comparisons();
  bus.clear_fit();
  bus.clear_ports();
  for (v1::Station& station : *bus.mutable_stations()) {
    for (const auto clear :
         {&v1::Station::clear_hold, &v1::Station::clear_response, &v1::Station::clear_message_cycle,
          &v1::Station::clear_update_interval, &v1::Station::clear_message_delay,
          &v1::Station::clear_queues, &v1::Station::clear_dp, &v1::Station::clear_mvb})
      (station.*clear)();
  }
}

// By health, then by how many findings are that bad, then by how many were. Equals stay in the
// order of their names.
void sort_worst_first(v1::Report& report) {
  const auto rank = [](const v1::Bus* bus) {
    const auto count = [&](v1::Severity least, bool past_too) {
      return std::ranges::count_if(bus->findings(), [&](const v1::Finding& each) {
        return each.severity() >= std::max(least, v1::SEVERITY_WARNING) &&
               (past_too || each.active());
      });
    };
    return std::tuple(bus->health(), count(bus->health(), false),
                      count(v1::SEVERITY_WARNING, true));
  };
  auto& buses = *report.mutable_buses();
  std::stable_sort(buses.pointer_begin(), buses.pointer_end(),
                   [&](const v1::Bus* a, const v1::Bus* b) { return rank(a) > rank(b); });
}

v1::EventBatch latest_in(monitor::HistoryStore& store, const v1::ListEventsRequest& request,
                         std::size_t limit, std::uint64_t last) {
  auto found = store.latest_events(request.bus(), monitor::span_of(request), last + 1, limit + 1);
  v1::EventBatch batch;
  batch.set_last_id(last);
  batch.set_more(found.size() > limit);
  found.resize(std::min(found.size(), limit));
  batch.mutable_events()->Add(found.rbegin(), found.rend());
  return batch;
}

v1::EventBatch next_in(monitor::HistoryStore& store, const v1::ListEventsRequest& request,
                       std::size_t limit, std::uint64_t last) {
  const monitor::TimeSpan span = monitor::span_of(request);
  // An id past the last is of another stream.
  const bool foreign = request.after_id() > last;
  const std::uint64_t after = foreign ? 0 : request.after_id();
  auto page = store.events_between(after, last + 1, monitor::kMaxEventsPerAnswer);
  v1::EventBatch batch;
  batch.set_missed_unknown(foreign || (after != 0 && after < store.removed_event_id()));
  batch.set_last_id(last);
  for (v1::BusEvent& event : page) {
    if (static_cast<std::size_t>(batch.events_size()) == limit) break;
    batch.set_last_id(event.id());
    if ((request.bus().empty() || event.bus() == request.bus()) &&
        span.contains(report::from_proto(event.event().time())))
      *batch.add_events() = std::move(event);
  }
  batch.set_more(batch.last_id() < last);
  return batch;
}

// By the minute or by the hour, to that time or to the bus's own start.
bool reaches_back(monitor::HistoryStore& store, const std::string& name, const Account& account,
                  Time time) {
  if (store.count_minutes(name, {.end = time}) > 0) return true;
  v1::Bus total;
  if (!account.total || !total.ParseFromString(*account.total)) return false;
  time = std::max(time, report::from_proto(total.start()));
  const auto rows = store.roll_ups().list(name, {.end = time + Duration{1}});
  return std::ranges::any_of(rows, [&](const auto& row) { return row.span.start <= time; });
}

}  // namespace

Fleet::Fleet(Servers& servers, const FleetOptions& options, std::string version)
    : version_(std::move(version)),
      cache_(options.cache, options.memory),
      ledger_(cache_, options.memory),
      reader_(servers, options.reader, ledger_, cache_) {}

std::vector<std::string> Fleet::find(const std::string& name) const {
  check_rebuilt();
  if (name.empty()) return ledger_.names();
  if (ledger_.knows(name)) return {name};
  throw monitor::ApiError(
      monitor::ApiError::Code::kNotFound,
      fmt::format("there is no bus '{}'; name one as SITE/BUS", printable(name)));
}

void Fleet::check_rebuilt() const {
  const Reader::State state = reader_.state();
  if (state.rebuilt) return;
  throw monitor::ApiError(monitor::ApiError::Code::kUnavailable,
                          state.problem.empty()
                              ? fmt::format("the stream is being read, with {} to go",
                                            counted(state.pending, "message"))
                              : "the stream has not been read: " + state.problem);
}

std::vector<std::string> Fleet::caveats() const {
  const Reader::State state = reader_.state();
  const Ledger::Counts counts = ledger_.counts();
  std::vector<std::string> lines;
  const auto add = [&](std::uint64_t count, std::string_view why) {
    if (count > 0)
      lines.push_back(fmt::format("the totals leave out {} {}", counted(count, "message"), why));
  };
  add(state.before_start, "that had left the stream or came before --since");
  add(state.missed, "that left the stream before being read");
  add(counts.unfit, "that could not be used; see the log");
  add(counts.no_room, "for lack of --memory");
  if (!state.problem.empty()) lines.push_back("the stream is not being read: " + state.problem);
  return lines;
}

v1::Bus Fleet::total_of(const std::string& name) const {
  const Account account = ledger_.account(name);
  v1::Bus bus;
  if (account.total) bus.ParseFromString(*account.total);
  bus.set_name(name);
  bus.mutable_events()->Add(account.events.begin(), account.events.end());
  bus.mutable_fit()->add_notes("Fits stay with the bus's own daemon; ask that.");
  report::conclude(bus, present_of(ledger_.standing(name)));
  return bus;
}

monitor::Minutes Fleet::minutes_of(const std::string& name) {
  return {.history = cache_.history(), .bus = name, .cancelled = monitor::RequestScope::given_up()};
}

v1::Bus Fleet::range_of(const std::string& name, const monitor::TimeSpan& span,
                        v1::Report& report) {
  const Account account = ledger_.account(name);
  cache_.history().flush();
  v1::Bus bus = monitor::merge_minutes(minutes_of(name), span, &report).value_or(v1::Bus{});
  cache_.history().read([&](monitor::HistoryStore& store) {
    if (store.count_minutes(name, {}) < account.minutes &&
        (cache_.history().lost() > 0 || !reaches_back(store, name, account, span.start))) {
      report.add_warnings(name + ": the cache no longer holds all minutes; raise --cache-budget");
    }
    if (!bus.has_start()) return report.add_warnings(name + ": nothing is stored for that range");
    const monitor::TimeSpan covered{report::from_proto(bus.start()),
                                    report::from_proto(bus.end()) + Duration{1}};
    const auto found = store.latest_events(name, covered, INT64_MAX, monitor::kMaxEventsPerAnswer);
    for (const v1::BusEvent& event : found | std::views::reverse) *bus.add_events() = event.event();
  });
  bus.set_name(name);
  if (bus.has_start()) report::conclude(bus);
  return bus;
}

v1::Report Fleet::report(const v1::GetReportRequest& request) {
  v1::Report report;
  const auto names = find(request.bus());
  for (auto& caveat : caveats()) report.add_warnings(std::move(caveat));
  const bool brief = names.size() > kMostBusesInFull && !request.histograms();
  if (brief) {
    report.add_warnings(fmt::format(
        "a report of over {} buses is abridged; ask for one bus, or with histograms, to get all",
        kMostBusesInFull));
  }
  for (const std::string& name : names) {
    monitor::RequestScope::check();
    v1::Bus bus = request.has_start() || request.has_end()
                      ? range_of(name, monitor::span_of(request), report)
                      : total_of(name);
    if (brief) abridge(bus);
    if (!request.histograms()) report::strip_histograms(bus);
    if (names.size() > 1 && bus.events_size() > kEventsInOverview)
      bus.mutable_events()->DeleteSubrange(0, bus.events_size() - kEventsInOverview);
    // A copy, since a cleared field keeps its memory.
    *report.add_buses() = bus;
  }
  sort_worst_first(report);
  return report;
}

v1::Status Fleet::status() {
  const Reader::State state = reader_.state();
  const Ledger::Counts counts = ledger_.counts();
  v1::Status status;
  status.set_version(version_);
  *status.mutable_started() = report::to_proto(started_);
  status.set_last_event_id(counts.last_event_id);
  if (!state.problem.empty()) {
    status.add_problems(fmt::format("The stream is not being read: {}.", state.problem));
  } else if (!state.rebuilt || state.pending > kFarBehind) {
    status.add_problems(
        fmt::format("The stream is being read, with {} to go.", counted(state.pending, "message")));
  }
  if (counts.no_room > 0)
    status.add_problems("Buses are left out. Raise --memory, or share the sites out with --site.");
  if (const auto problem = cache_.history().problem(); !problem.empty())
    status.add_problems(printable("The cache is not being stored: " + problem + '.', 1000));
  if (!state.checkpoint_problem.empty())
    status.add_problems(
        printable("No checkpoint is written: " + state.checkpoint_problem + '.', 1000));

  std::map<std::uint64_t, std::uint64_t> dropped;
  for (const std::string& name : ledger_.names()) {
    Standing standing = ledger_.standing(name);
    for (const auto& problem : standing.problems)
      status.add_problems(fmt::format("{}: {}", name, problem));
    dropped[standing.history] = std::max(dropped[standing.history], standing.dropped);
    *status.add_buses() = std::move(standing.status);
  }
  std::uint64_t lost = state.missed + counts.unfit + counts.no_room;
  for (const auto& [history, count] : dropped) lost += count;
  status.set_history_lost(lost);
  status.set_healthy(status.problems().empty());
  return status;
}

v1::EventBatch Fleet::events(const v1::ListEventsRequest& request) {
  check_rebuilt();
  if (!request.bus().empty()) find(request.bus());
  if (request.limit() > monitor::kMaxEventsPerAnswer)
    throw UserError(fmt::format("the limit is {} at most", monitor::kMaxEventsPerAnswer));
  const std::size_t limit = request.limit() == 0 ? kEventsUnlessAsked : request.limit();
  const std::uint64_t last = ledger_.counts().last_event_id;
  if (!cache_.history().flush())
    throw monitor::ApiError(monitor::ApiError::Code::kUnavailable,
                            "the cache's disk fails: " + cache_.history().problem());
  return cache_.history().read([&](monitor::HistoryStore& store) {
    return (request.has_after_id() ? next_in : latest_in)(store, request, limit, last);
  });
}

v1::ListPeriodsResponse Fleet::periods(const v1::ListPeriodsRequest& request) {
  const auto names = find(request.bus());
  if (names.size() != 1) throw UserError("say which bus, as SITE/BUS");
  cache_.history().flush();
  return monitor::list_periods(minutes_of(names.front()), request);
}

v1::ListFramesResponse Fleet::frames(const v1::ListFramesRequest& /*request*/) { refuse_frames(); }

monitor::Feed<v1::StreamFramesResponse> Fleet::follow_frames(
    const v1::StreamFramesRequest& /*request*/) {
  refuse_frames();
}

monitor::Feed<std::string> Fleet::capture(const v1::DownloadCaptureRequest& /*request*/) {
  refuse_frames();
}

}  // namespace fieldtap::fleet
