#include "daemon/monitor/bus_models.h"

namespace fieldtap {
namespace {

// Between windows, one bus takes at most this part of the worker's time.
constexpr int kRestPerWork = 20;

}  // namespace

std::vector<Event> BusModels::add_window(const Measurements& /*window*/) {
  due_ = {};
  return {};
}

std::optional<Assessment> BusModels::assess_total(const Measurements& total, bool final) {
  const SteadyTime start = steady_now();
  if (!final && start < due_) return std::nullopt;
  Assessment assessment = assess(total);
  due_ = steady_now() + (steady_now() - start) * kRestPerWork;
  return assessment;
}

}  // namespace fieldtap
