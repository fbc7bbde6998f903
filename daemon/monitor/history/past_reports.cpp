#include "daemon/monitor/history/past_reports.h"

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/limits.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/build/merge.h"

namespace fieldtap::monitor::inline history {
namespace {

// The history is locked for one page at a time, so that a long range holds up no writing.
constexpr std::size_t kMinutesPerPage = 64;
constexpr std::uint32_t kMaxStepMinutes = 1440;
constexpr int kDefaultPeriods = 60;
constexpr int kMaxPeriods = 1500;
constexpr std::size_t kMaxPeriodsBytes = 3 * kMegabyte;

// Calls `take` for each minute in time order, until it returns false. Says whether it saw them all.
template <typename Take>
bool for_each_minute(const Minutes& minutes, const TimeSpan& span, Take take) {
  bool still_open = minutes.open.has_value();
  TimeSpan open;
  if (still_open)
    open = {report::from_proto(minutes.open->start()),
            report::from_proto(minutes.open->end()) + Duration{1}};
  std::vector<StoredMinute> page;
  do {
    page = minutes.history.read([&](HistoryStore& store) {
      return store.minutes(minutes.bus, span, page.empty() ? nullptr : &page.back(),
                           kMinutesPerPage);
    });
    for (const StoredMinute& minute : page) {
      // It was closed and stored while we were reading.
      if (report::from_proto(minute.bus.start()) == open.start) still_open = false;
      if (!take(minute.bus)) return false;
    }
  } while (page.size() == kMinutesPerPage);
  return !still_open || !open.overlaps(span) || take(*minutes.open);
}

Time floor_to(Time time, Duration step) {
  const Duration excess = time.time_since_epoch() % step;
  return time - excess - (excess < Duration{} ? step : Duration{});
}

Time default_start(const Minutes& minutes, Time end, Duration step) {
  const auto latest = minutes.open ? report::from_proto(minutes.open->end())
                                   : minutes.history.read([&](HistoryStore& store) {
                                       return store.last_minute_end(minutes.bus).value_or(Time{});
                                     });
  return floor_to(std::min(end, latest) - Duration{1}, step) - (kDefaultPeriods - 1) * step;
}

}  // namespace

v1::Bus minute_report(const measure::Measurements& minute, const compare::Assessment& assessment) {
  v1::Bus bus = report::build_bus_report(minute, assessment, {.histograms = true});
  // It would be most of the row, and the minutes are a timeline themselves.
  bus.clear_rotation_timeline();
  report::conclude(bus);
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
    if (end) for_each_minute({history, bus}, {.start = *end - std::chrono::hours{1}}, recall);
  } catch (const ApiError& error) {
    base::log_warning(bus, fmt::format("its watchdogs are not remembered: {}", error.what()));
  }
}

std::optional<v1::Bus> merge_minutes(const Minutes& minutes, const TimeSpan& span) {
  const auto count = minutes.history.read(
      [&](HistoryStore& store) { return store.count_minutes(minutes.bus, span); });
  if (count > kMaxMinutesMerged) {
    throw ApiError(
        ApiError::Code::kOverLimit,
        fmt::format(
            "the range holds {} minutes, and the limit is {} (32 days); ask for it in parts", count,
            kMaxMinutesMerged));
  }
  std::optional<v1::Bus> sum;
  for_each_minute(minutes, span, [&](const v1::Bus& minute) {
    sum ? report::merge(*sum, minute) : sum.emplace().CopyFrom(minute);
    return true;
  });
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
    report::conclude(*period);
    if (!request.histograms()) report::strip_histograms(*period);
    bytes += std::exchange(period, nullptr)->ByteSizeLong();
  };
  const auto period_of = [step](const v1::Bus& bus) {
    return floor_to(report::from_proto(bus.start()), step);
  };
  response.set_more(!for_each_minute(minutes, span, [&](const v1::Bus& minute) {
    ++merged;
    if (period != nullptr && period_of(*period) == period_of(minute)) {
      report::merge(*period, minute);
      return true;
    }
    close_period();
    if (response.periods_size() == kMaxPeriods || bytes > kMaxPeriodsBytes ||
        merged > kMaxMinutesMerged)
      return false;
    period = &(*response.add_periods() = minute);
    return true;
  }));
  close_period();
  return response;
}

}  // namespace fieldtap::monitor::inline history
