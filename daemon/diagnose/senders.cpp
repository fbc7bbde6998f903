#include "daemon/diagnose/senders.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/reading.h"
#include "decoders/line/line_code.h"

namespace fieldtap::diagnose {
namespace {

// The weighted median. Between two values it is the one nearer to zero.
double middle_value(std::span<const SenderValue> sorted, double least_uncertainty) {
  const auto weight = [&](const SenderValue& each) {
    return 1 / std::pow(std::max(each.uncertainty, least_uncertainty), 2);
  };
  double rest = 0;
  for (const SenderValue& each : sorted) rest += weight(each) / 2;
  for (std::size_t i = 0; i + 1 < sorted.size(); ++i) {
    rest -= weight(sorted[i]);
    const bool tie = std::abs(rest) <= 1e-6 * weight(sorted[i]);
    if (tie ? -sorted[i].value < sorted[i + 1].value : rest < 0) return sorted[i].value;
  }
  return sorted.back().value;
}

// Of the values that differ from `middle` by chance. Those from few samples come in steps, which
// would bias a median.
double mean_near(double middle, std::span<const SenderValue> values, double least_uncertainty) {
  double sum = 0;
  double weights = 0;
  for (const SenderValue& each : values) {
    const double uncertainty = std::max(each.uncertainty, least_uncertainty);
    if (!(std::abs(each.value - middle) <= 3 * uncertainty)) continue;
    sum += each.value / std::pow(uncertainty, 2);
    weights += 1 / std::pow(uncertainty, 2);
  }
  return weights > 0 ? sum / weights : middle;
}

}  // namespace

std::vector<Sending> senders_of(const v1::Bus& bus) {
  std::vector<Sending> senders;
  const auto add = [&](Transmitter::Kind kind, std::uint32_t address, const v1::Signal& signal) {
    if (signal.frames() > 0) senders.push_back({{kind, Address{address}}, &signal});
  };
  add(Transmitter::Kind::kFirstMaster, 0, bus.signal().master());
  for (const v1::Station& station : bus.stations())
    add(Transmitter::Kind::kStation, station.address(), station.signal());
  for (const v1::Port& port : bus.ports())
    add(Transmitter::Kind::kPort, port.address(), port.signal());
  return senders;
}

std::string sender_name(const v1::Bus& bus, Transmitter sender) {
  const auto address = static_cast<std::uint32_t>(number(sender.address));
  if (sender.kind == Transmitter::Kind::kFirstMaster) return "the master";
  if (sender.kind == Transmitter::Kind::kPort) return "port " + port_name(address);
  return fmt::format("{} {}", traits(static_cast<Protocol>(bus.protocol())).member, address);
}

double cell_ns(const v1::Bus& bus) {
  const BitRate rate{std::max(bus.bit_rate(), 1U)};
  for (const line::LineCode* code : line::all_line_codes()) {
    if (code->protocol == static_cast<Protocol>(bus.protocol())) return 1e9 / code->cell_rate(rate);
  }
  return 1e9 / rate.per_second();
}

double sample_ns(const v1::Bus& bus) { return bus.sample_rate() > 0 ? 1e9 / bus.sample_rate() : 0; }

double common_value(std::span<const SenderValue> values, double width, double ideal) {
  // One device may source any number of ports.
  constexpr double kMostVotesOfPorts = 1.4;
  constexpr double kFavourOfTheIdeal = 2.5;
  std::vector<SenderValue> sorted(values.begin(), values.end());
  std::ranges::sort(sorted, {}, &SenderValue::value);
  std::vector<double> ports_before{0};
  for (const SenderValue& each : sorted)
    ports_before.push_back(ports_before.back() +
                           (each.sender.kind == Transmitter::Kind::kPort ? 1 : 0));

  std::span<const SenderValue> best;
  std::pair<double, double> best_merit;
  for (const SenderValue& centre : sorted) {
    const auto first =
        std::ranges::lower_bound(sorted, centre.value - width, {}, &SenderValue::value);
    const auto end =
        std::ranges::upper_bound(sorted, centre.value + width, {}, &SenderValue::value);
    const double ports = ports_before[end - sorted.begin()] - ports_before[first - sorted.begin()];
    const double votes =
        static_cast<double>(end - first) - ports + std::min(ports, kMostVotesOfPorts);
    const bool is_ideal = std::abs(centre.value) <= ideal && centre.uncertainty <= width;
    const std::pair merit{votes * (is_ideal ? kFavourOfTheIdeal : 1), -std::abs(centre.value)};
    if (merit <= best_merit) continue;
    best_merit = merit;
    best = {first, end};
  }
  return best.empty() ? 0 : mean_near(middle_value(best, ideal / 4), best, ideal / 4);
}

}  // namespace fieldtap::diagnose
