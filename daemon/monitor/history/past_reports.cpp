#include "daemon/monitor/history/past_reports.h"

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/limits.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/build/merge.h"

namespace fieldtap::monitor::inline history {
namespace {

// The history is locked for one page at a time, so that a long range holds up no writing.
constexpr std::size_t kMinutesPerPage = 64;
constexpr std::uint32_t kMaxStepMinutes = 366 * 24 * 60;
constexpr int kDefaultPeriods = 60;
constexpr int kMaxPeriods = 1500;
constexpr std::size_t kMaxPeriodsBytes = 3 * kMegabyte;
constexpr std::int64_t kMaxRowsForPeriods = 50'000;

// Weeks start on Monday, and 1970 began on a Thursday.
Time period_of(Time time, Duration step) {
  const Duration shift = step % (7 * kDay) == Duration{} ? 3 * kDay : Duration{};
  return floor_to(time + shift, step) - shift;
}

// Goes through a range in time order, by the fewest rows: days, hours, and the minutes in neither.
class Walk {
 public:
  // Returns false to end the walk.
  using Take = std::function<bool(v1::Bus&&)>;

  // With a `step`, no row reaches over the end of a period where finer ones are left.
  Walk(const Minutes& minutes, const TimeSpan& span, std::optional<Duration> step, Take take)
      : minutes_(minutes), span_(span), step_(step), take_(std::move(take)), open_(minutes.open) {}

  // Says whether it came to the end.
  bool run() {
    std::vector<RollUp> listed;
    minutes_.history.read([&](HistoryStore& store) {
      listed = store.roll_ups().list(minutes_.bus, span_);
      thinned_id_ = store.thinned_id();
    });
    long_ = !step_ && std::ranges::count(listed, kHour, &RollUp::length) > kDay / kHour;
    for (const RollUp& entry : listed) {
      if (entry.period >= done_ && !visit(entry)) return false;
    }
    if (!minutes_until(Time::max(), nullptr)) return false;
    if (!open_) return true;
    const TimeSpan open{report::from_proto(open_->start()),
                        report::from_proto(open_->end()) + Duration{1}};
    return !open.overlaps(span_) || take_(std::move(*open_));
  }

  std::int64_t unreadable = 0;  // minutes
  bool thinned = false;         // one had lost its detail
  bool widened = false;         // an hour reached beyond the range

 private:
  void check() const {
    if (minutes_.cancelled && minutes_.cancelled())
      throw ApiError(ApiError::Code::kUnavailable, "the request was given up");
  }

  bool is_inside(const RollUp& row) const {
    return row.span.start >= span_.start && row.span.end <= span_.end;
  }

  bool suits(const RollUp& row) const {
    if (!row.span.overlaps(span_)) return false;
    if (is_inside(row) && (!step_ || period_of(row.span.start, *step_) ==
                                         period_of(row.span.end - Duration{1}, *step_)))
      return true;
    if (row.length != kHour) return false;
    // A few minutes at its ends must not cost a long range its quantiles.
    if (long_ && row.first_id <= thinned_id_) return true;
    const auto whole_from = minutes_.history.read(
        [&](HistoryStore& store) { return store.roll_ups().whole_from(minutes_.bus, row); });
    return whole_from && span_.start < *whole_from;
  }

  bool visit(const RollUp& entry) {
    // Those before it come first, so that a walk which ends early has looked at little.
    if (!minutes_until(entry.period, nullptr)) return false;
    if (!suits(entry)) return true;
    check();
    const auto row =
        minutes_.history.read([&](HistoryStore& store) { return store.roll_ups().load(entry.id); });
    auto bus =
        row && (row->last_id == entry.last_id || suits(*row)) ? unpack(row->report) : std::nullopt;
    if (!bus) return true;
    unreadable += row->unreadable;
    widened |= !is_inside(*row);
    // A replay may close an hour while we read.
    if (open_ && row->span.contains(report::from_proto(open_->start())) &&
        row->span.end >= report::from_proto(open_->end()))
      open_.reset();
    return take_(std::move(*bus)) && minutes_until(row->period + row->length, &*row);
  }

  bool minutes_until(Time until, const RollUp* held) {
    HistoryStore::Place place{std::max(std::exchange(done_, until), span_.start)};
    for (bool more = place.end < until; more;) {
      const auto page = minutes_.history.read([&](HistoryStore& store) {
        return store.minutes(minutes_.bus, place, until, span_.end, held, kMinutesPerPage);
      });
      for (const StoredMinute& minute : page) {
        check();
        place = {minute.end, minute.id};
        auto bus = unpack(minute.report);
        unreadable += bus ? 0 : 1;
        if (!bus) continue;
        thinned |= minute.id <= thinned_id_ && !minute.report.is_plain();
        // It was closed and stored while we were reading.
        if (open_ && report::from_proto(bus->start()) == report::from_proto(open_->start()))
          open_.reset();
        if (!take_(std::move(*bus))) return false;
      }
      more = page.size() == kMinutesPerPage;
    }
    return true;
  }

  const Minutes& minutes_;
  TimeSpan span_;
  std::optional<Duration> step_;
  Take take_;
  std::optional<v1::Bus> open_;
  std::int64_t thinned_id_ = 0;
  bool long_ = false;
  Time done_ = Time::min();  // all that ends by this has been taken
};

Time default_start(const Minutes& minutes, Time end, Duration step) {
  const auto latest = minutes.open ? report::from_proto(minutes.open->end())
                                   : minutes.history.read([&](HistoryStore& store) {
                                       return store.last_minute_end(minutes.bus).value_or(Time{});
                                     });
  return period_of(std::min(end, latest) - Duration{1}, step) - (kDefaultPeriods - 1) * step;
}

}  // namespace

v1::Bus minute_report(const measure::Measurements& minute, const compare::Assessment& assessment) {
  v1::Bus bus = report::build_bus_report(minute, assessment, {.histograms = true});
  // It would be most of the row, and the minutes are a timeline themselves.
  bus.clear_rotation_timeline();
  return bus;
}

void recall_watchdogs(History& history, const std::string& bus, measure::Deadlines& deadlines) {
  const auto configured = deadlines.watchdogs;
  const auto recall = [&](const v1::Bus& minute) {
    for (const v1::Station& station : minute.stations()) {
      const Address address{station.address()};
      if (!diagnose::is_watchdog_known(station.dp()) || configured.contains(address)) continue;
      deadlines.watchdogs[address] = {
          from_seconds(station.dp().watchdog_us() / 1e6),
          station.has_ident() ? std::optional(static_cast<std::uint16_t>(station.ident()))
                              : std::nullopt};
    }
    return true;
  };
  try {
    if (history.problem().empty()) history.flush();
    const auto end = history.read([&](HistoryStore& store) { return store.last_minute_end(bus); });
    if (end) Walk({history, bus}, {.start = *end - kHour}, std::nullopt, recall).run();
  } catch (const ApiError& error) {
    base::log_warning(bus, fmt::format("its watchdogs are not remembered: {}", error.what()));
  }
}

std::optional<v1::Bus> merge_minutes(const Minutes& minutes, const TimeSpan& span,
                                     v1::Report* report) {
  std::optional<v1::Bus> sum;
  Walk walk(minutes, span, std::nullopt, [&](v1::Bus&& part) {
    sum ? report::merge_more(*sum, std::move(part)) : sum.emplace().Swap(&part);
    return true;
  });
  walk.run();
  if (sum) report::finish_merge(*sum);
  const auto warn = [&](bool applies, std::string_view text) {
    if (applies && report != nullptr)
      report->add_warnings(fmt::format("{}: {}", minutes.bus, text));
  };
  warn(walk.unreadable > 0, fmt::format("the report leaves out {} that cannot be read",
                                        counted(walk.unreadable, "stored minute")));
  warn(walk.widened,
       "the range was widened to whole hours, since its minutes are not kept in full");
  warn(walk.thinned,
       "quantiles are left out, since the history's budget took these minutes' histograms; ask for "
       "whole hours to get them");
  return sum;
}

v1::ListPeriodsResponse list_periods(const Minutes& minutes,
                                     const v1::ListPeriodsRequest& request) {
  if (request.step_minutes() > kMaxStepMinutes)
    throw UserError(fmt::format("step_minutes is {} at most", kMaxStepMinutes));
  const Duration step = std::chrono::minutes{std::max(request.step_minutes(), 1U)};
  TimeSpan span = span_of(request);
  if (!request.has_start()) span.start = default_start(minutes, span.end, step);

  v1::ListPeriodsResponse response;
  v1::Bus* period = nullptr;
  std::size_t bytes = 0;
  std::int64_t merged = 0;
  const auto close_period = [&] {
    if (period == nullptr) return;
    report::finish_merge(*period);
    report::conclude(*period);
    if (!request.histograms()) report::strip_histograms(*period);
    bytes += std::exchange(period, nullptr)->ByteSizeLong();
  };
  const auto start_of = [step](const v1::Bus& bus) {
    return period_of(report::from_proto(bus.start()), step);
  };
  Walk walk(minutes, span, step, [&](v1::Bus&& part) {
    ++merged;
    if (period != nullptr && start_of(*period) == start_of(part)) {
      report::merge_more(*period, std::move(part));
      return true;
    }
    close_period();
    if (response.periods_size() == kMaxPeriods || bytes > kMaxPeriodsBytes ||
        merged > kMaxRowsForPeriods)
      return false;
    period = &(*response.add_periods() = std::move(part));
    return true;
  });
  response.set_more(!walk.run());
  close_period();
  return response;
}

}  // namespace fieldtap::monitor::inline history
