#include "daemon/report/reliability.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "daemon/models/formulas/reliability.h"
#include "daemon/report/table.h"

namespace fieldtap::report {
namespace {

constexpr double kHoursInAYear = 365 * 24;
constexpr double kMicrosecondsInAnHour = 3.6e9;

v1::Design design_of(const models::FailureModel& model, std::span<const double> times) {
  v1::Design design;
  design.set_mttf_hours(model.system_mttf());
  design.set_mttf_ratio(model.system_mttf() / model.mttf);
  design.set_availability(1 - model.unavailability());
  design.set_downtime_hours_per_year(model.unavailability() * kHoursInAYear);
  for (const double time : times) {
    v1::Survival& point = *design.add_over_time();
    point.set_hours(time);
    point.set_reliability(model.reliability(time));
  }
  return design;
}

double dual_ratio(double mttf, double mttr) {
  return models::FailureModel{mttf, mttr, 1}.system_mttf() / mttf;
}

v1::MeanTime mean_time_of(const models::MeanTime& estimate) {
  v1::MeanTime result;
  if (estimate.mean) result.set_hours(*estimate.mean);
  result.set_low_hours(estimate.low);
  if (estimate.high) result.set_high_hours(*estimate.high);
  return result;
}

// With as many digits as show its distance from certainty.
std::string chance_text(double chance) {
  if (chance < 1e-6) return "< 0.0001 %";
  if (chance > 1 - 1e-10) return "> 99.99999999 %";
  const double nearest_end = 100 * std::min(chance, 1 - chance);
  const int decimals = std::max(1, 1 - static_cast<int>(std::floor(std::log10(nearest_end))));
  return fmt::format("{:.{}f} %", chance * 100, decimals);
}

}  // namespace

v1::Reliability build_reliability(double mttf, double mttr, std::optional<double> cable_share,
                                  std::span<const double> times) {
  static constexpr std::array kUsualTimes{24.0,          7 * 24.0,          30 * 24.0,
                                          kHoursInAYear, 5 * kHoursInAYear, 10 * kHoursInAYear};
  if (times.empty()) times = kUsualTimes;
  v1::Reliability result;
  result.set_mttf_hours(mttf);
  result.set_mttr_hours(mttr);
  *result.mutable_single() = design_of({mttf, mttr, 0}, times);
  *result.mutable_dual() = design_of({mttf, mttr, 1}, times);
  result.set_mttf_ratio(result.dual().mttf_ratio());
  if (!cable_share) return result;
  result.set_cable_share(*cable_share);
  *result.mutable_cable_only() = design_of({mttf, mttr, *cable_share}, times);
  return result;
}

void estimate_reliability(v1::Redundancy& redundancy) {
  redundancy.clear_side_mttf();
  redundancy.clear_side_mttr();
  redundancy.clear_reliability();
  v1::Side both;
  for (const v1::Side& side : redundancy.sides()) {
    both.set_failures(both.failures() + side.failures());
    both.set_repairs(both.repairs() + side.repairs());
    both.set_working_us(both.working_us() + side.working_us());
    both.set_failed_us(both.failed_us() + side.failed_us());
  }
  const auto mttf =
      models::estimate_mean_time(both.failures(), both.working_us() / kMicrosecondsInAnHour);
  const auto mttr =
      models::estimate_mean_time(both.repairs(), both.failed_us() / kMicrosecondsInAnHour);
  if (mttf.low > 0) *redundancy.mutable_side_mttf() = mean_time_of(mttf);
  if (mttr.low > 0) *redundancy.mutable_side_mttr() = mean_time_of(mttr);
  if (!(mttf.mean > 0 && mttr.mean > 0)) return;
  v1::Reliability& result = *redundancy.mutable_reliability();
  result = build_reliability(*mttf.mean, *mttr.mean);
  result.set_mttf_ratio_low(dual_ratio(mttf.low, *mttr.high));
  result.set_mttf_ratio_high(dual_ratio(*mttf.high, mttr.low));
}

std::string hours_text(double hours) {
  const auto in = [](double value, std::string_view unit) {
    return value >= 1000 && value < 1e9 ? fmt::format("{:.0f} {}", value, unit)
                                        : fmt::format("{:.3g} {}", value, unit);
  };
  if (hours >= 2 * kHoursInAYear) return in(hours / kHoursInAYear, "years");
  if (hours >= 24) return in(hours / 24, "d");
  if (hours >= 1) return in(hours, "h");
  return hours >= 1.0 / 60 ? in(hours * 60, "min") : in(hours * 3600, "s");
}

std::string to_text(const v1::Reliability& reliability) {
  Table table({"<", "single bus", "cable doubled", "dual bus"});
  const auto row = [&](std::string label, auto cell) {
    table.add_row({std::move(label), cell(reliability.single()),
                   reliability.has_cable_only() ? cell(reliability.cable_only()) : "",
                   cell(reliability.dual())});
  };
  using Design = const v1::Design&;
  row("MTTF", [](Design design) { return hours_text(design.mttf_hours()); });
  row("MTTF ratio", [](Design design) { return fmt::format("{:.4g}", design.mttf_ratio()); });
  row("availability", [](Design design) { return chance_text(design.availability()); });
  row("downtime a year",
      [](Design design) { return hours_text(design.downtime_hours_per_year()); });
  for (int i = 0; i < reliability.single().over_time_size(); ++i) {
    row("no outage in " + hours_text(reliability.single().over_time(i).hours()),
        [i](Design design) {
          return i < design.over_time_size() ? chance_text(design.over_time(i).reliability()) : "";
        });
  }
  return table.to_text();
}

}  // namespace fieldtap::report
