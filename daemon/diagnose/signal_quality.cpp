// Whose signal stands out, and what the volts say about the termination. docs/signal.md gives the
// source of each limit.

#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/diagnose/rules.h"
#include "daemon/diagnose/senders.h"

namespace fieldtap::diagnose {
namespace {
namespace quality {

constexpr double kDistortionLimitBits = 0.12;
constexpr double kJitterLimitCells = 0.07;
constexpr double kRiseLimitCells = 0.5;
constexpr double kRingingLimit = 0.15;
constexpr double kLeastVolts = 2.5;
constexpr double kUsualLeastVolts = 4;
constexpr double kMostVolts = 7.2;
constexpr double kLeastIdleVolts = 0.7;
// Fewer show nothing about jitter.
constexpr double kLeastFreedom = 40;
constexpr std::size_t kSendersDescribed = 4;

using Senders = std::vector<Sending>;

// One figure of all the senders that have it.
class Spread {
 public:
  template <typename Figure>
  Spread(const Senders& senders, Figure figure) {
    for (const Sending& each : senders) {
      if (const std::optional<double> value = figure(*each.signal)) values_.push_back(*value);
    }
    std::ranges::sort(values_);
  }

  bool empty() const { return values_.empty(); }
  double at(double share) const {
    if (empty()) return 0;
    return values_[static_cast<std::size_t>(share * static_cast<double>(values_.size() - 1))];
  }
  double lower_median() const { return at(0.5); }
  double upper_median() const { return empty() ? 0 : values_[values_.size() / 2]; }

 private:
  std::vector<double> values_;
};

std::optional<double> given(bool present, double value) {
  return present ? std::optional(value) : std::nullopt;
}

std::string ns_text(double ns) {
  return ns < 1e4 ? fmt::format("{:.0f} ns", ns) : fmt::format("{:.1f} µs", ns / 1e3);
}

// Holds each sender against the others.
class Peers {
 public:
  Peers(const v1::Bus& bus, Senders senders)
      : senders_(std::move(senders)),
        cell_(cell_ns(bus)),
        sample_(sample_ns(bus)),
        distortion_limit_(kDistortionLimitBits * 1e9 / std::max(bus.bit_rate(), 1U)),
        sampler_ppm_(bus.signal().sampler_error_ppm()),
        has_volt_limits_(bus.protocol() == v1::PROTOCOL_PROFIBUS &&
                         std::ranges::all_of(senders_,
                                             [](const Sending& each) {
                                               return each.signal->differential() ||
                                                      !each.signal->has_amplitude_v();
                                             })),
        jitters_(
            senders_,
            [](auto& it) { return given(it.sums().freedom() >= kLeastFreedom, it.jitter_ns()); }),
        amplitudes_(senders_,
                    [](auto& it) { return given(it.has_amplitude_v(), it.amplitude_v()); }),
        rises_(senders_, [](auto& it) { return given(it.has_amplitude_v(), it.rise_time_ns()); }),
        ringings_(senders_, [](auto& it) { return given(it.has_ringing(), it.ringing()); }),
        idles_(senders_, [](auto& it) { return given(it.has_idle_v(), it.idle_v()); }) {
    std::vector<SenderValue> distortions;
    for (const auto& [sender, signal] : senders_) {
      distortions.push_back({sender, signal->distortion_ns(), distortion_error(*signal)});
      glitches_ += static_cast<double>(signal->glitches());
      edges_ += signal->sums().edges();
    }
    distortion_ = common_value(distortions, distortion_limit_ / 2, distortion_limit_ / 2);
  }

  // For each sender that stands out, in what.
  std::map<Transmitter, std::string> outliers() const {
    std::map<Transmitter, std::string> found;
    if (senders_.size() < 2) return found;
    for (const auto& [sender, signal] : senders_) {
      std::vector<std::string> faults{clock(*signal), amplitude(*signal)};
      // Reflections shape the edges by where the sender is, and not by how well it is.
      if (!rings()) {
        faults.insert(faults.end(), {distortion(*signal), jitter(*signal), glitches(*signal),
                                     rise(*signal), ringing(*signal)});
      }
      std::erase(faults, "");
      if (!faults.empty()) found[sender] = fmt::to_string(fmt::join(faults, ", and "));
    }
    return found;
  }

  // Empty where the volts suggest nothing.
  std::string termination() const {
    std::vector<std::string> signs{idle_sign(), rings() ? ringing_sign() : amplitude_sign()};
    std::erase(signs, "");
    return fmt::to_string(fmt::join(signs, " "));
  }
  bool is_only_low() const {
    return idle_sign().empty() && !rings() && amplitudes_.at(0) >= kLeastVolts && is_low();
  }

 private:
  bool rings() const { return ringings_.upper_median() > kRingingLimit; }
  bool is_low() const { return has_volt_limits_ && amplitudes_.at(1) < kUsualLeastVolts; }

  double distortion_error(const v1::Signal& signal) const {
    return 2 * std::hypot(signal.jitter_ns(), sample_ / std::sqrt(12.0)) /
           std::sqrt(std::max(signal.sums().edges(), 1.0));
  }

  std::string clock(const v1::Signal& signal) const {
    const double error = std::abs(signal.clock_error_ppm());
    const double doubt = signal.clock_uncertainty_ppm();
    // Two clocks that are both within the limit may differ by twice as much.
    const bool all_within = std::abs(sampler_ppm_) <= kClockLimitPpm &&
                            std::abs(signal.clock_error_ppm() - sampler_ppm_) <= kClockLimitPpm;
    if (error - 2 * doubt <= kClockLimitPpm || error <= 5 * doubt || all_within) return "";
    return fmt::format("a clock that runs {:.2f} % {}", error / 1e4,
                       signal.clock_error_ppm() > 0 ? "fast" : "slow");
  }

  // Where a cell is a whole number of samples, any distortion may read as a whole sample.
  std::string distortion(const v1::Signal& signal) const {
    const double own = signal.distortion_ns();
    const double least = std::min(std::abs(own), std::abs(own - distortion_));
    const double doubt = distortion_error(signal);
    if (least - 2 * doubt <= distortion_limit_ || least - 4 * doubt <= sample_) return "";
    return fmt::format("high pulses that are {} too {}", ns_text(std::abs(own)),
                       own > 0 ? "long" : "short");
  }

  // Edges that lie on the samples scatter by half a sample, however steady they are.
  std::string jitter(const v1::Signal& signal) const {
    const double others = jitters_.at(0.25);
    const double limit =
        std::max({std::hypot(kJitterLimitCells * cell_, others), 2 * others, 0.6 * sample_});
    const double freedom = signal.sums().freedom();
    if (freedom < kLeastFreedom || signal.jitter_ns() <= limit * (1 + 2 / std::sqrt(freedom)))
      return "";
    return fmt::format("edges that jitter by {}", ns_text(signal.jitter_ns()));
  }

  // Noise on the line falls on all senders, by the length of their frames.
  std::string glitches(const v1::Signal& signal) const {
    const auto own = static_cast<double>(signal.glitches());
    const double edges = signal.sums().edges();
    const double expected = (glitches_ - own + 1) * edges / std::max(edges_ - edges, 1.0);
    if (own < 8 || own < 10 * expected) return "";
    return fmt::format("{} glitches in {}", signal.glitches(), counted(signal.frames(), "frame"));
  }

  std::string amplitude(const v1::Signal& signal) const {
    if (!signal.has_amplitude_v()) return "";
    const double own = signal.amplitude_v();
    const double best = amplitudes_.at(1);
    const double usual = amplitudes_.lower_median();
    if (has_volt_limits_ ? own < kLeastVolts && own < 0.75 * best : own < 0.5 * best)
      return fmt::format("an amplitude of only {:.1f} V, where the best has {:.1f} V", own, best);
    if (has_volt_limits_ && !rings() && own > kMostVolts && usual <= kMostVolts &&
        own > 1.2 * usual)
      return fmt::format("an amplitude of {:.1f} V, against the usual {:.1f} V", own, usual);
    return "";
  }

  std::string rise(const v1::Signal& signal) const {
    const double limit =
        std::max({kRiseLimitCells * cell_, 2 * rises_.lower_median(), 3 * sample_});
    if (signal.rise_time_ns() <= limit) return "";
    return "edges that take " + ns_text(signal.rise_time_ns());
  }

  std::string ringing(const v1::Signal& signal) const {
    if (signal.ringing() <= std::max(kRingingLimit, 2.5 * ringings_.lower_median())) return "";
    return fmt::format("ringing of {:.0f} %", 100 * signal.ringing());
  }

  std::string idle_sign() const {
    const double idle = idles_.upper_median();
    if (!has_volt_limits_ || idles_.empty() || idle >= kLeastIdleVolts) return "";
    // A probe's factor scales the idle level with the amplitude.
    if (amplitudes_.at(1) < kLeastVolts && idle > amplitudes_.at(1) / 8) return "";
    return fmt::format(
        "The line idles at {:.2f} V in place of about 1 V, which suggests that {}.", idle,
        idle < kLeastIdleVolts / 2 ? "no terminator has power" : "a terminator has no power");
  }

  std::string ringing_sign() const {
    return fmt::format(
        "The pulses ring by {:.0f} % of their amplitude of {:.1f} V, which suggests {}.",
        100 * ringings_.upper_median(), amplitudes_.upper_median(),
        is_low() ? "a terminator too many, or else a missing one or a long stub"
                 : "a missing terminator, or else a long stub or a terminator too many");
  }

  std::string amplitude_sign() const {
    if (!has_volt_limits_ || amplitudes_.empty()) return "";
    if (amplitudes_.lower_median() > kMostVolts) {
      return fmt::format(
          "The amplitude is {:.1f} V, over the accepted {} V, which suggests a missing terminator.",
          amplitudes_.lower_median(), kMostVolts);
    }
    const bool one_is_weak = amplitudes_.at(0) < std::min(kLeastVolts, 0.75 * amplitudes_.at(1));
    if (!is_low() || (one_is_weak && amplitudes_.at(1) >= kLeastVolts)) return "";
    return fmt::format(
        "No sender's amplitude is over {:.1f} V, where {} V and more is usual and {} V is the "
        "least "
        "accepted. That suggests a terminator too many, or else a long cable or a wrong probe "
        "factor.",
        amplitudes_.at(1), kUsualLeastVolts, kLeastVolts);
  }

  Senders senders_;
  double cell_;
  double sample_;
  double distortion_limit_;
  double sampler_ppm_;
  bool has_volt_limits_;
  Spread jitters_;
  Spread amplitudes_;
  Spread rises_;
  Spread ringings_;
  Spread idles_;
  double distortion_ = 0;  // that most share
  double glitches_ = 0;
  double edges_ = 0;
};

void add_marginal(Findings& findings, const std::map<Transmitter, std::string>& outliers,
                  const Senders& senders, bool holds) {
  if (outliers.empty()) return;
  Found found{FINDING_KIND_SIGNAL_MARGINAL, findings.state(holds, 1, {}, {})};
  std::vector<std::string> described;
  for (const auto& [sender, faults] : outliers) {
    const auto address = static_cast<std::uint32_t>(number(sender.address));
    if (sender.kind == Transmitter::Kind::kStation) found.stations.push_back(address);
    if (sender.kind == Transmitter::Kind::kPort) found.ports.push_back(address);
    if (described.size() < kSendersDescribed) {
      described.push_back(fmt::format("{} {} {}", sender_name(findings.bus(), sender),
                                      holds ? "has" : "had", faults));
    }
  }
  if (outliers.size() > described.size())
    described.push_back(fmt::format("{} more stand out", outliers.size() - described.size()));
  if (found.stations.size() == 1) found.about = found.stations[0];
  found.evidence =
      fmt::format("Of {}, {}.", counted(senders.size(), "sender"), fmt::join(described, "; "));
  findings.add(std::move(found));
}

}  // namespace quality
}  // namespace

void find_in_signal_quality(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  const quality::Senders whole = senders_of(bus);
  if (whole.empty()) return;
  quality::Senders latest = whole;
  for (Sending& each : latest) {
    if (each.signal->has_recent()) each.signal = &each.signal->recent();
  }
  const quality::Peers peers(bus, whole);
  if (std::string signs = peers.termination(); !signs.empty())
    findings.add({FINDING_KIND_TERMINATION, findings.throughout(), signs, peers.is_only_low()});

  // The mean over months would hide a sender that went bad today, and blame one that was mended.
  const auto now = quality::Peers(bus, latest).outliers();
  auto before = peers.outliers();
  if (!findings.live()) {
    before.insert(now.begin(), now.end());
    return quality::add_marginal(findings, before, whole, !now.empty());
  }
  std::erase_if(before, [&](const auto& each) { return now.contains(each.first); });
  quality::add_marginal(findings, now, whole, true);
  quality::add_marginal(findings, before, whole, false);
}

}  // namespace fieldtap::diagnose
