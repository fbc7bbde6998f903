#include "daemon/report/render/prediction.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/models/predict.h"
#include "daemon/report/render/table.h"

namespace fieldtap::report::inline render {
namespace {

using Cells = std::vector<std::string>;
using Sentences = google::protobuf::RepeatedPtrField<std::string>;

std::string time_cell(double microseconds, bool present = true) {
  return present ? to_string(from_seconds(microseconds / 1e6)) : "";
}

std::string mean_cell(const v1::Estimate& estimate) {
  return time_cell(estimate.mean_us(), estimate.has_mean_us());
}

std::string sd_cell(const v1::Estimate& estimate) {
  return time_cell(estimate.sd_us(), estimate.has_sd_us());
}

std::string p99_cell(const v1::Estimate& estimate) {
  return time_cell(estimate.p99_us(), estimate.has_p99_us());
}

std::string interval_cell(const v1::Estimate& estimate) {
  if (!estimate.has_mean_interval_us() || estimate.mean_us() <= 0) return "";
  return fmt::format("{:.2f} %",
                     100 * (estimate.mean_interval_us().high() / estimate.mean_us() - 1));
}

std::string wait_cell(const v1::QueuePrediction& queue) {
  return queue.stable() ? mean_cell(queue.wait()) : "starves";
}

std::string miss_cell(const v1::QueuePrediction& queue) {
  if (!queue.has_deadline() || !queue.has_miss_probability()) return "";
  return models::percent_text(queue.miss_probability());
}

Cells joined(Cells first, const Cells& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Table queue_table(Cells leading) {
  return Table(joined(std::move(leading),
                      {"priority", "mean wait", "+/-", "SD", "p99 wait", "mean delay", "missed"}));
}

Cells queue_cells(const v1::QueuePrediction& queue) {
  return {std::to_string(queue.priority()),
          wait_cell(queue),
          interval_cell(queue.wait()),
          sd_cell(queue.wait()),
          p99_cell(queue.wait()),
          mean_cell(queue.delay()),
          miss_cell(queue)};
}

std::string section(std::string_view heading, const Table& table) {
  return table.empty() ? "" : fmt::format("\n{}\n{}", heading, table.to_text());
}

std::string bullets(const Sentences& sentences) {
  std::string text;
  for (const std::string& sentence : sentences) text += wrap("  - ", sentence);
  return text;
}

std::string bus_title(v1::Protocol protocol, std::uint32_t bit_rate) {
  return fmt::format("{} at {}", title(static_cast<Protocol>(protocol)),
                     to_string(BitRate{bit_rate}));
}

std::string station_word(v1::Protocol protocol) {
  return std::string(traits(static_cast<Protocol>(protocol)).member);
}

Access access_of(const v1::Tuning& tuning) {
  return traits(static_cast<Protocol>(tuning.protocol())).access;
}

std::string forecast_heading(const v1::Forecast& forecast) {
  const int stations = forecast.predictions(0).stations_size();
  const std::string start =
      fmt::format("{}, {} {}{}", bus_title(forecast.protocol(), forecast.bit_rate()), stations,
                  station_word(forecast.protocol()), stations == 1 ? "" : "s");
  if (const int slaves = forecast.predictions(0).slaves_size(); slaves > 0) {
    return fmt::format("{}, {} master{} and {} slave{}\n",
                       bus_title(forecast.protocol(), forecast.bit_rate()), stations,
                       stations == 1 ? "" : "s", slaves, slaves == 1 ? "" : "s");
  }
  if (forecast.has_periodic_load()) {
    return fmt::format("{}, process data load {:.3f}, message load {:.3f}\n", start,
                       forecast.periodic_load(), forecast.load());
  }
  return fmt::format("{}, load {:.3f}, idle rotation {}\n", start, forecast.load(),
                     time_cell(forecast.idle_rotation_us()));
}

std::string rotation_section(const v1::Forecast& forecast) {
  Table table({"<model", "mean", "+/-", "SD", "p50", "p99", "longest seen", "worst case"});
  for (const v1::Prediction& prediction : forecast.predictions()) {
    if (!prediction.has_rotation()) continue;
    const v1::Estimate& rotation = prediction.rotation();
    table.add_row({prediction.model(), mean_cell(rotation), interval_cell(rotation),
                   sd_cell(rotation), time_cell(rotation.p50_us(), rotation.has_p50_us()),
                   p99_cell(rotation), time_cell(rotation.max_us(), rotation.has_max_us()),
                   time_cell(prediction.rotation_bound_us(), prediction.has_rotation_bound_us())});
  }
  return section("Token rotation at the first station", table);
}

std::string arbitration_section(const v1::Forecast& forecast) {
  Table table({"<method", "per message", "collisions", "two messages: least", "most"});
  for (const v1::Prediction& prediction : forecast.predictions()) {
    const v1::ArbitrationCost& cost = prediction.arbitration();
    const bool repeated = prediction.model() != cost.method() && forecast.predictions_size() > 2;
    if (!prediction.has_arbitration() || repeated) continue;
    table.add_row({cost.method(), time_cell(cost.per_message_us(), cost.has_per_message_us()),
                   cost.has_collisions_per_message()
                       ? fmt::format("{:.2f}", cost.collisions_per_message())
                       : "",
                   time_cell(cost.least_us()), time_cell(cost.most_us())});
  }
  return section("Bus time spent on arbitration", table);
}

std::string stations_section(v1::Protocol protocol, const v1::Prediction& prediction) {
  Table table = queue_table({station_word(protocol), "queue"});
  for (const v1::StationPrediction& station : prediction.stations()) {
    const std::string address = std::to_string(station.address());
    const bool singly = !station.queues().empty();
    int index = 0;
    for (const auto& queue : singly ? station.queues() : station.priorities()) {
      table.add_row(joined({address, singly ? std::to_string(++index) : ""}, queue_cells(queue)));
    }
  }
  return section(fmt::format("Each {}, by {}", station_word(protocol), prediction.model()), table);
}

// The longest of one figure over the slaves.
std::string slowest_cell(const v1::Prediction& prediction, double (v1::Estimate::*figure)() const) {
  double most = 0;
  for (const v1::SlavePrediction& slave : prediction.slaves()) {
    if ((slave.update_interval().*figure)() == 0) return "";
    most = std::max(most, (slave.update_interval().*figure)());
  }
  return time_cell(most, most > 0);
}

Cells update_cells(const v1::Prediction& prediction) {
  double missed = -1;
  for (const v1::SlavePrediction& slave : prediction.slaves()) {
    if (slave.has_miss_probability()) missed = std::max(missed, slave.miss_probability());
  }
  return {slowest_cell(prediction, &v1::Estimate::mean_us),
          slowest_cell(prediction, &v1::Estimate::p99_us),
          slowest_cell(prediction, &v1::Estimate::max_us),
          missed < 0 ? "" : models::percent_text(missed)};
}

// Of a long list, the ends of each run of slaves that have the same master and limits.
std::string slaves_section(const v1::Prediction& prediction, bool all) {
  constexpr int kListedInFull = 12;
  const auto& slaves = prediction.slaves();
  const auto alike = [&](int a, int b) {
    return b >= 0 && b < slaves.size() && slaves[a].master() == slaves[b].master() &&
           slaves[a].deadline_us() == slaves[b].deadline_us() &&
           slaves[a].watchdog_us() == slaves[b].watchdog_us();
  };
  Table table({"slave", "master", "mean", "p99", "longest simulated", "worst case", "deadline",
               "missed", "watchdog"});
  int hidden = 0;
  for (int i = 0; i < slaves.size(); ++i) {
    if (!all && slaves.size() > kListedInFull && alike(i, i - 1) && alike(i, i + 1)) {
      ++hidden;
      continue;
    }
    const v1::SlavePrediction& slave = slaves[i];
    const v1::Estimate& update = slave.update_interval();
    table.add_row(
        {std::to_string(slave.address()), std::to_string(slave.master()), mean_cell(update),
         p99_cell(update),
         time_cell(slave.longest_simulated_us(), slave.has_longest_simulated_us()),
         time_cell(update.max_us(), update.has_max_us()),
         time_cell(slave.deadline_us(), slave.has_deadline_us()),
         slave.has_miss_probability() ? models::percent_text(slave.miss_probability()) : "",
         time_cell(slave.watchdog_us(), slave.has_watchdog_us())});
  }
  return section("Update intervals", table) +
         (hidden > 0 ? fmt::format("  --all-stations lists the {} slaves between these.\n", hidden)
                     : "");
}

std::string notes_section(const v1::Forecast& forecast) {
  std::string text;
  for (const v1::Prediction& prediction : forecast.predictions()) {
    if (prediction.notes().empty()) continue;
    text += fmt::format(
        "\nOn {}{}\n{}", prediction.model(),
        prediction.within_assumptions() ? "" : ", which is outside its assumptions here",
        bullets(prediction.notes()));
  }
  return text;
}

std::string number_cell(double value, bool present = true) {
  return present ? fmt::format("{:.7g}", value) : "";
}

Table csv_table(Cells leading) {
  return Table(
      joined(std::move(leading),
             {"priority", "stable", "rotation_mean_us", "rotation_sd_us", "wait_mean_us",
              "wait_mean_low_us", "wait_mean_high_us", "wait_sd_us", "wait_p99_us", "delay_mean_us",
              "miss_probability", "arbitration_us", "within_assumptions"}));
}

Cells csv_cells(const v1::Prediction& prediction, const v1::Estimate& rotation,
                const v1::QueuePrediction& queue) {
  const v1::Estimate& wait = queue.wait();
  const v1::ArbitrationCost& cost = prediction.arbitration();
  return {
      std::to_string(queue.priority()),
      fmt::to_string(queue.stable()),
      number_cell(rotation.mean_us(), rotation.has_mean_us()),
      number_cell(rotation.sd_us(), rotation.has_sd_us()),
      number_cell(wait.mean_us(), wait.has_mean_us()),
      number_cell(wait.mean_interval_us().low(), wait.has_mean_interval_us()),
      number_cell(wait.mean_interval_us().high(), wait.has_mean_interval_us()),
      number_cell(wait.sd_us(), wait.has_sd_us()),
      number_cell(wait.p99_us(), wait.has_p99_us()),
      number_cell(queue.delay().mean_us(), queue.has_delay()),
      number_cell(queue.miss_probability(), queue.has_deadline() && queue.has_miss_probability()),
      number_cell(cost.per_message_us(), cost.has_per_message_us()),
      fmt::to_string(prediction.within_assumptions())};
}

// Cyclic queues keep their rows among the other queues.
bool is_of_slaves(const v1::Forecast& forecast) {
  return !forecast.predictions().empty() && !forecast.predictions(0).slaves().empty() &&
         forecast.plant();
}

Table slaves_csv_table(Cells leading) {
  return Table(joined(std::move(leading), {"master", "slave", "update_mean_us", "update_p99_us",
                                           "update_max_us", "miss_probability"}));
}

void add_slave_rows(const Cells& leading, const v1::Prediction& prediction, Table& table) {
  for (const v1::SlavePrediction& slave : prediction.slaves()) {
    const v1::Estimate& update = slave.update_interval();
    table.add_row(
        joined(leading, {std::to_string(slave.master()), std::to_string(slave.address()),
                         number_cell(update.mean_us(), update.has_mean_us()),
                         number_cell(update.p99_us(), update.has_p99_us()),
                         number_cell(update.max_us(), update.has_max_us()),
                         number_cell(slave.miss_probability(), slave.has_miss_probability())}));
  }
}

std::string settings_section(const v1::Tuning& tuning) {
  Table table({"<timer", "before", "after", "bit times"});
  for (const v1::TimerSetting& setting : tuning.settings()) {
    std::string label = access_of(tuning) == Access::kHoldTime        ? "TTR of every master"
                        : access_of(tuning) == Access::kTokenPriority ? "target rotation"
                                                                      : "every timer";
    if (setting.has_station()) label = fmt::format("TTR of master {}", setting.station());
    if (setting.has_priority()) label = fmt::format("timer of priority {}", setting.priority());
    table.add_row({label, time_cell(setting.before_us(), setting.has_before_us()),
                   time_cell(setting.after_us()), std::to_string(setting.after_bits())});
  }
  return section("Settings", table);
}

std::string effect_section(const v1::Tuning& tuning) {
  Table table({"<figure", "before", "after"});
  const Cells was = update_cells(tuning.before());
  const Cells is = update_cells(tuning.after());
  const Cells figures{"mean update", "p99 update", "worst case", "updates past the deadline"};
  for (std::size_t i = 0; i < figures.size(); ++i) {
    if (!was[i].empty() || !is[i].empty()) table.add_row({figures[i], was[i], is[i]});
  }
  table.add_row({"mean rotation", mean_cell(tuning.before().rotation()),
                 mean_cell(tuning.after().rotation())});
  for (int i = 0; i < tuning.after().priorities_size(); ++i) {
    const v1::QueuePrediction& before = tuning.before().priorities(i);
    const v1::QueuePrediction& after = tuning.after().priorities(i);
    const auto label = [&](std::string_view figure) {
      return fmt::format("priority {}: {}", after.priority(), figure);
    };
    table.add_row({label("mean wait"), wait_cell(before), wait_cell(after)});
    table.add_row({label("p99 wait"), p99_cell(before.wait()), p99_cell(after.wait())});
    table.add_row({label("mean delay"), mean_cell(before.delay()), mean_cell(after.delay())});
    if (after.has_deadline()) table.add_row({label("missed"), miss_cell(before), miss_cell(after)});
  }
  if (tuning.has_fitness_after() && access_of(tuning) == Access::kHoldTime) {
    table.add_row({"fitness", fmt::format("{:.4f}", tuning.fitness_before()),
                   fmt::format("{:.4f}", tuning.fitness_after())});
  }
  return section("Effect, confirmed on fresh random numbers", table);
}

std::string masters_section(const v1::Tuning& tuning) {
  Table table({"master", "priority", "mean wait before", "after", "missed before", "after"});
  for (int s = 0; s < tuning.after().stations_size(); ++s) {
    const v1::StationPrediction& station = tuning.after().stations(s);
    for (int i = 0; i < station.priorities_size(); ++i) {
      const v1::QueuePrediction& before = tuning.before().stations(s).priorities(i);
      const v1::QueuePrediction& after = station.priorities(i);
      table.add_row({std::to_string(station.address()), std::to_string(after.priority()),
                     wait_cell(before), wait_cell(after), miss_cell(before), miss_cell(after)});
    }
  }
  return section("Each master", table);
}

}  // namespace

std::string to_text(const v1::Forecast& forecast, bool all_stations) {
  if (forecast.predictions().empty()) return "";
  std::string text = forecast_heading(forecast);
  if (!forecast.findings().empty()) text += "\n" + bullets(forecast.findings());
  text += slaves_section(forecast.predictions(0), all_stations);

  Table table = queue_table({"<model"});
  for (const v1::Prediction& prediction : forecast.predictions()) {
    for (const auto& queue : prediction.priorities()) {
      table.add_row(joined({prediction.model()}, queue_cells(queue)));
    }
  }
  const v1::Prediction& first = forecast.predictions(0);
  text += section(
      first.has_effort() && forecast.predictions_size() > 1
          ? fmt::format("Queues (rely on {}; +/- is the 95 % interval of the mean)", first.model())
          : "Queues",
      table);
  // Without queues, the slaves' updates say it all.
  if (first.slaves().empty() || !table.empty()) text += rotation_section(forecast);
  text += arbitration_section(forecast) + notes_section(forecast);
  for (const v1::Prediction& prediction : forecast.predictions()) {
    if (all_stations || &prediction == &first)
      text += stations_section(forecast.protocol(), prediction);
  }
  return text;
}

std::string to_text(const v1::Sweep& sweep) {
  if (sweep.points().empty()) return "";
  std::string text;

  const v1::Forecast& first = sweep.points(0).forecast();
  for (int model = 0; model < first.predictions_size(); ++model) {
    Cells headings{sweep.parameter(), "update",     "p99", "worst case", "late",
                   "rotation",        "arbitration"};
    for (const auto& queue : first.predictions(model).priorities()) {
      headings = joined(headings, {fmt::format("wait {}", queue.priority()), "SD", "missed"});
    }
    Table table(joined(headings, {"<assumptions"}));
    for (const v1::SweepPoint& point : sweep.points()) {
      const v1::Prediction& prediction = point.forecast().predictions(model);
      const v1::ArbitrationCost& cost = prediction.arbitration();
      Cells row{sweep.parameter() == "load" ? fmt::format("{:.3f}", point.value())
                                            : time_cell(point.value()),
                mean_cell(prediction.rotation()),
                time_cell(cost.per_message_us(), cost.has_per_message_us())};
      const Cells updates = update_cells(prediction);
      row.insert(row.begin() + 1, updates.begin(), updates.end());
      for (const auto& queue : prediction.priorities()) {
        row = joined(row, {wait_cell(queue), sd_cell(queue.wait()), miss_cell(queue)});
      }
      const char* const assumptions = prediction.within_assumptions() ? "hold" : "fail";
      table.add_row(joined(row, {prediction.has_effort() ? "" : assumptions}));
    }
    text += section(first.predictions(model).model(), table);
  }

  return fmt::format("{}: means by priority\n{}", bus_title(first.protocol(), first.bit_rate()),
                     text);
}

std::string to_text(const v1::Tuning& tuning) {
  std::string text =
      fmt::format("{}, {} settings tried\n", bus_title(tuning.protocol(), tuning.bit_rate()),
                  tuning.settings_tried());
  // For a plant, the answer comes first.
  if (tuning.after().slaves().empty()) text += wrap("Goal: ", tuning.goal());
  text += "\n" + bullets(tuning.findings()) + bullets(tuning.after().notes());
  if (tuning.changed() || tuning.after().slaves().empty())
    text += settings_section(tuning) + effect_section(tuning);
  if (access_of(tuning) == Access::kHoldTime) text += masters_section(tuning);
  return text;
}

std::string to_csv(const v1::Forecast& forecast) {
  if (is_of_slaves(forecast)) {
    Table slaves = slaves_csv_table({"model"});
    for (const v1::Prediction& prediction : forecast.predictions())
      add_slave_rows({prediction.model()}, prediction, slaves);
    return slaves.to_csv();
  }
  Table table = csv_table({"model", "station"});
  for (const v1::Prediction& prediction : forecast.predictions()) {
    for (const auto& queue : prediction.priorities()) {
      table.add_row(
          joined({prediction.model(), ""}, csv_cells(prediction, prediction.rotation(), queue)));
    }
    for (const v1::StationPrediction& station : prediction.stations()) {
      for (const auto& queue : station.priorities()) {
        table.add_row(joined({prediction.model(), std::to_string(station.address())},
                             csv_cells(prediction, station.rotation(), queue)));
      }
    }
  }
  return table.to_csv();
}

std::string to_csv(const v1::Sweep& sweep) {
  const std::string swept = sweep.parameter() == "load" ? "load" : sweep.parameter() + "_us";
  if (!sweep.points().empty() && is_of_slaves(sweep.points(0).forecast())) {
    Table slaves = slaves_csv_table({swept});
    for (const v1::SweepPoint& point : sweep.points())
      add_slave_rows({number_cell(point.value())}, point.forecast().predictions(0), slaves);
    return slaves.to_csv();
  }
  Table table = csv_table({swept, "model"});
  for (const v1::SweepPoint& point : sweep.points()) {
    for (const v1::Prediction& prediction : point.forecast().predictions()) {
      for (const auto& queue : prediction.priorities()) {
        table.add_row(joined({number_cell(point.value()), prediction.model()},
                             csv_cells(prediction, prediction.rotation(), queue)));
      }
    }
  }
  return table.to_csv();
}

}  // namespace fieldtap::report::inline render
