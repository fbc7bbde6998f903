// How far back the history and the recording reach, and how quickly they answer.
//
// It simulates five minutes of a 120-station DP plant, and stores them over and over. The days in a
// budget are worked out from the pages that those rows take. Of the 30 days, only the two hours at
// the range's ends are stored minute by minute, and the rest as one merged row for each hour or
// day, which gives the report the same rows to read. With the argument `full`, all are minutes.

#include <filesystem>

#include <fmt/format.h>

#include "daemon/measure/analysis.h"
#include "daemon/models/scenario/file.h"
#include "daemon/monitor/bus_models.h"
#include "daemon/monitor/history/past_reports.h"
#include "daemon/monitor/recording/recording.h"
#include "daemon/monitor/recovery.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/build/merge.h"
#include "daemon/simulate/adapter.h"
#include "daemon/simulate/traffic.h"

namespace fieldtap::monitor {
namespace {

using namespace std::chrono_literals;
namespace fs = std::filesystem;

constexpr std::string_view kPlant = R"(
protocol = "profibus"
bit_rate = "1.5M"
ttr = "100000bit"
watchdog = "100ms"
reply_delay = ["11bit", "40bit"]
[[master]]
address = 2
slave = [{ address = 3, count = 98, inputs = 4, outputs = 2 },
         { count = 16, inputs = 12, outputs = 12 }, { count = 4, inputs = 32, outputs = 32 }]
[[master]]
address = 1
panel = [{ to = 2, every = "100ms", burst = 3, request = 40, reply = [40, 220] }]
)";
constexpr Time kStart = std::chrono::sys_days{std::chrono::year{2026} / 1 / 1};
constexpr Duration kMinute = 1min;
constexpr int kSimulatedMinutes = 5;

// The best of three.
template <typename Work>
double milliseconds_of(Work work) {
  Duration best = Duration::max();
  for (int i = 0; i < 3; ++i) {
    const base::SteadyTime start = base::steady_now();
    work();
    best = std::min<Duration>(best, base::steady_now() - start);
  }
  return to_microseconds(best) / 1000;
}

struct Listener : capture::FrameSink {
  explicit Listener(const fs::path& folder)
      : recording({.directory = folder, .compress = true}, "line") {
    recording.adopt();
  }

  void on_stream(capture::StreamId /*stream*/, const StreamInfo& info) override {
    stream = info;
    stream.name = "line";
    const auto on_window = [this](measure::Measurements window) {
      if (minute && minute_of(*minute->start) != minute_of(*window.start)) {
        minutes.push_back(minute_report(*minute, models.assess_minute(*minute)));
        minute.reset();
      }
      extend(minute, std::move(window));
    };
    analysis.emplace(stream, measure::AnalysisOptions{.on_window = on_window});
  }

  void on_frames(capture::StreamId /*stream*/, std::span<const Frame> frames) override {
    analysis->add(frames);
    while (!frames.empty() && frames.front().time < kStart + kMinute)
      frames = frames.subspan(recording.write(stream, frames));
  }

  Recording recording;
  StreamInfo stream;
  BusModels models{{}};
  std::optional<measure::Analysis> analysis;
  std::optional<measure::Measurements> minute;
  std::vector<v1::Bus> minutes;
};

std::vector<v1::Bus> listen(const fs::path& folder, bool adapter) {
  Listener listener(folder);
  simulate::AdapterPort port({}, listener);
  simulate::generate_traffic(models::read_scenario(kPlant, "plant"),
                             {.duration = (kSimulatedMinutes + 1) * kMinute + 30s, .start = kStart},
                             adapter ? static_cast<capture::FrameSink&>(port) : listener);
  const auto minutes_in_budget = [&] {
    return static_cast<double>(RecordingConfig{}.budget) /
           static_cast<double>(listener.recording.bytes());
  };
  const double plain = minutes_in_budget();
  while (listener.recording.tend()) continue;
  listener.recording.finish();
  fmt::print("| Minutes recorded in 1 GB: plain; compressed | {:.0f}; {:.0f} |\n", plain,
             minutes_in_budget());
  // The first has the plant's start-up.
  return {listener.minutes.begin() + 1, listener.minutes.end()};
}

void fill(History& history, const std::vector<v1::Bus>& minutes, Time from, Time to, bool full) {
  v1::Bus hour;
  v1::Bus day;
  for (std::size_t i = 0; i < 60; ++i) report::merge(hour, minutes[i % minutes.size()]);
  for (int i = 0; i < 24; ++i) report::merge(day, hour);
  const auto holds_an_end = [&](Time time, Duration length) {
    return full || floor_to(from, length) == time || floor_to(to, length) == time;
  };
  std::size_t count = 0;
  for (Time time = floor_to(from, kDay); time <= floor_to(to, kHour) + kHour;) {
    const Duration length = time == floor_to(time, kDay) && !holds_an_end(time, kDay)     ? kDay
                            : time == floor_to(time, kHour) && !holds_an_end(time, kHour) ? kHour
                                                                                          : kMinute;
    v1::Bus row = length == kDay ? day : length == kHour ? hour : minutes[count++ % minutes.size()];
    *row.mutable_start() = report::to_proto(time);
    *row.mutable_end() = report::to_proto(time += length);
    history.wait_for_room();
    history.add(std::move(row));
  }
  history.settle();
}

void measure_days(const fs::path& file, const std::vector<v1::Bus>& minutes) {
  {
    History history({.file = file});
    fill(history, minutes, kStart, kStart + 3 * kHour - kMinute, true);
  }
  Database database(file);
  const auto per_row = [&](std::string_view table) {
    return static_cast<double>(database.integer(
               "SELECT sum(pgsize) FROM dbstat WHERE name LIKE ? || '%'", {table})) /
           static_cast<double>(database.integer(fmt::format("SELECT count(*) FROM {}", table)));
  };
  const double figures = per_row("minutes");
  const double detail = per_row("details");
  const double hour = per_row("roll_ups");
  const auto budget = static_cast<double>(HistoryConfig{}.budget);
  const double left = budget - 366 * 25 * hour;
  fmt::print(
      "| Kilobytes of a minute's figures; its histograms; an hour | {:.1f}; {:.1f}; {:.1f} |\n",
      figures / 1000, detail / 1000, hour / 1000);
  // The pruner leaves histograms a sixteenth of the budget.
  fmt::print("| Days of minutes in 2 GB beside a year of hours | {:.0f} |\n",
             (left - std::min(budget / 16, 90 * 1440 * detail)) / figures / 1440);
  fmt::print(
      "| Of 90 such days, those with histograms | {:.0f} |\n",
      std::clamp((left - 90 * 1440 * figures) / detail / 1440, budget / 16 / detail / 1440, 90.0));
}

void measure_range(const fs::path& file, const std::vector<v1::Bus>& minutes, bool full) {
  // The worst there is: 59 minutes and 23 hours at each end.
  const TimeSpan span{kStart + kMinute, kStart + 31 * kDay - kMinute};
  History history({.file = file});
  fill(history, minutes, span.start, span.end, full);
  int stations = 0;
  const double time = milliseconds_of([&] {
    v1::Bus bus = merge_minutes({history, "line"}, span).value();
    report::conclude(bus);
    stations = bus.stations_size();
  });
  fmt::print("| A report for 30 days of {} stations | {:.0f} ms |\n", stations, time);
}

void measure_events(const fs::path& file) {
  HistoryStore store({.file = file});
  v1::Event event;
  event.set_text("Slave 6 stopped answering master 2.");
  // One each second, nearly all of one bus, and the last of the other are far back.
  Database(file).change(
      "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000000) INSERT "
      "INTO events SELECT i, 0, iif(i % 100 = 0 AND i < 1000000, 'quiet', 'busy'), i * "
      "1000000000, ? FROM n",
      {Database::Blob{event.SerializeAsString()}});
  Database(file).run("INSERT INTO buses VALUES ('quiet', 0), ('busy', 0)");
  double worst = 0;
  for (const char* bus : {"busy", "quiet", ""}) {
    for (const TimeSpan& span : {TimeSpan{}, TimeSpan{Time{}, Time{1'500'000s}}}) {
      worst = std::max(worst, milliseconds_of([&] {
                         if (store.latest_events(bus, span, INT64_MAX, 1000).size() != 1000)
                           throw std::logic_error("events are missing");
                       }));
    }
  }
  fmt::print("| 1,000 events of one bus among 3 million | {:.0f} ms |\n", worst);
}

}  // namespace
}  // namespace fieldtap::monitor

int main(int count, char** arguments) {
  using namespace fieldtap::monitor;
  const fs::path folder = fs::temp_directory_path() / fmt::format("fieldtap-history-{}", getpid());
  for (const bool adapter : {false, true}) {
    fmt::print("| **{}** | |\n", adapter ? "Behind a plain adapter" : "With exact stamps");
    const auto minutes = listen(folder, adapter);
    measure_days(folder / "days", minutes);
    measure_range(folder / "range", minutes, count > 1 && arguments[1] == std::string("full"));
    fs::remove_all(folder);
    std::fflush(stdout);
  }
  measure_events(folder / "events");
  fs::remove_all(folder);
}
