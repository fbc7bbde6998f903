#include "daemon/report/build/reliability.h"

#include <array>

#include "daemon/models/formulas/reliability.h"

namespace fieldtap::report::inline build {
namespace {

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

}  // namespace fieldtap::report::inline build
