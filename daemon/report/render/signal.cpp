#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/diagnose/senders.h"
#include "daemon/report/render/text.h"

namespace fieldtap::report::inline render {
namespace {

// Without `--all`, those with the least margin.
constexpr std::size_t kSendersShown = 8;

bool is_named_marginal(const v1::Bus& bus, Transmitter sender) {
  return std::ranges::any_of(bus.findings(), [&](const v1::Finding& finding) {
    if (finding.kind() != v1::FINDING_KIND_SIGNAL_MARGINAL) return false;
    if (sender.kind == Transmitter::Kind::kFirstMaster)
      return finding.stations().empty() && finding.ports().empty();
    const auto& named =
        sender.kind == Transmitter::Kind::kPort ? finding.ports() : finding.stations();
    return std::ranges::count(named, number(sender.address)) > 0;
  });
}

// No minus sign before a zero.
std::string signed_text(double value) {
  return std::round(value) == 0 ? "0" : fmt::format("{:+.0f}", value);
}

std::string signal_margin_text(const v1::Signal& signal) {
  constexpr double kNotableChange = 0.1;
  std::string text = fmt::format("{:.0f}", 100 * signal.margin());
  if (signal.has_recent() && std::abs(signal.recent().margin() - signal.margin()) > kNotableChange)
    text += fmt::format(", lately {:.0f}", 100 * signal.recent().margin());
  return text;
}

std::string figure_text(bool present, double value, int decimals) {
  return present ? fmt::format("{:.{}f}", value, decimals) : "";
}

std::string signal_notes(const v1::Bus& bus, std::size_t left_out) {
  std::string notes;
  if (left_out > 0) notes = fmt::format("{} more have more margin; --all lists them. ", left_out);
  notes += bus.signal().has_sampler_error_ppm()
               ? fmt::format("Clocks are held against most senders'; the sampler's is {} ppm off.",
                             signed_text(bus.signal().sampler_error_ppm()))
               : "A lone sender's clock is held against the sampler's.";
  return wrap("  ", notes);
}

std::string volts_text(const v1::Bus& bus, const std::vector<diagnose::Sending>& senders) {
  if (!bus.signal().has_threshold_v()) return "";
  Table table({"<sender", "amplitude, V", "idle, V", "rise time, ns", "ringing, %"});
  bool differential = false;
  for (const auto& [sender, signal] : senders) {
    differential |= signal->differential();
    table.add_row({diagnose::sender_name(bus, sender),
                   figure_text(signal->has_amplitude_v(), signal->amplitude_v(), 2),
                   figure_text(signal->has_idle_v(), signal->idle_v(), 2),
                   figure_text(signal->has_rise_time_ns(), signal->rise_time_ns(), 0),
                   figure_text(signal->has_ringing(), 100 * signal->ringing(), 0)});
  }
  return titled("Volts", table) +
         wrap("  ", fmt::format("The threshold was {:.2f} V.{}", bus.signal().threshold_v(),
                                differential ? ""
                                             : " The levels do not lie around 0 V as those between "
                                               "A and B do, so no limit in volts applies."));
}

}  // namespace

std::string signal_text(const v1::Bus& bus, bool all) {
  auto senders = diagnose::senders_of(bus);
  if (senders.empty()) return "";
  const std::size_t known = senders.size();
  if (!all && known > kSendersShown) {
    const auto rank = [&](const diagnose::Sending& each) {
      return is_named_marginal(bus, each.sender) ? -1 : each.signal->margin();
    };
    std::ranges::stable_sort(senders, {}, rank);
    senders.erase(std::find_if(senders.begin() + kSendersShown, senders.end(),
                               [&](const auto& each) { return rank(each) >= 0; }),
                  senders.end());
  }
  Table table({"<sender", "<state", "frames", "margin, %", "clock, ppm", "±", "distortion, ns",
               "jitter, ns", "glitches"});
  for (const auto& [sender, signal] : senders) {
    table.add_row({diagnose::sender_name(bus, sender),
                   is_named_marginal(bus, sender) ? "MARGINAL" : "", count_text(signal->frames()),
                   signal_margin_text(*signal), signed_text(signal->clock_error_ppm()),
                   figure_text(true, signal->clock_uncertainty_ppm(), 0),
                   signed_text(signal->distortion_ns()), figure_text(true, signal->jitter_ns(), 0),
                   count_text(signal->glitches() + signal->damaging_glitches())});
  }
  return titled("Signal", table) + signal_notes(bus, known - senders.size()) +
         volts_text(bus, senders);
}

}  // namespace fieldtap::report::inline render
