#include "daemon/report/build/signal.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "daemon/diagnose/senders.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/build/export.h"
#include "decoders/line/line_code.h"

namespace fieldtap::report::inline build {
namespace {

constexpr std::size_t kMostWaveforms = 128;

using SignalsBySender = std::map<Transmitter, v1::Signal*>;

// Of every station, port or master for which `wanted` holds, given whether it has a signal.
template <typename Wanted>
SignalsBySender signals_in(v1::Bus& bus, Wanted wanted) {
  SignalsBySender signals;
  const auto add = [&](Transmitter::Kind kind, auto& items) {
    for (auto& item : items) {
      const Transmitter sender{kind, Address{item.address()}};
      if (wanted(sender, item.has_signal())) signals[sender] = item.mutable_signal();
    }
  };
  add(Transmitter::Kind::kStation, *bus.mutable_stations());
  add(Transmitter::Kind::kPort, *bus.mutable_ports());
  if (const Transmitter master{Transmitter::Kind::kFirstMaster};
      wanted(master, bus.signal().has_master()))
    signals[master] = bus.mutable_signal()->mutable_master();
  return signals;
}

void write_sums(const measure::ShapeSums& sums, v1::Signal& signal) {
  signal.set_frames(static_cast<Count>(sums.frames));
  signal.set_glitches(static_cast<Count>(sums.glitches));
  signal.set_damaging_glitches(static_cast<Count>(sums.damaging_glitches));
  measure::for_each_metric<measure::ShapeSums>([&](const auto& metric) {
    if (const auto* field =
            v1::SignalSums::descriptor()->FindFieldByName(std::string(metric.field)))
      v1::SignalSums::GetReflection()->SetDouble(signal.mutable_sums(), field,
                                                 static_cast<double>(sums.*metric.member));
  });
}

void write_waveform(const measure::SignalState::Worst& worst, v1::Waveform& waveform) {
  *waveform.mutable_time() = to_proto(worst.time);
  waveform.set_in_volts(worst.shape.volts.has_value());
  waveform.set_worst_ns(std::round(worst.shape.trace->worst_ns));
  for (const auto [ns, level] : worst.shape.trace->points) {
    waveform.add_times_ns(std::round(10.0 * ns) / 10);
    waveform.add_levels(std::round(1000.0 * level) / 1000);
  }
}

// All that is known of one sender.
struct SenderSignal {
  measure::ShapeSums sums;
  measure::ShapeSums recent;
  const measure::SignalState::Worst* worst = nullptr;
};

// The first master's frames are those of a station, once that has shown its address.
std::map<Transmitter, SenderSignal> by_sender(const measure::Measurements& measurements) {
  Transmitter master{Transmitter::Kind::kFirstMaster};
  int masters = 0;
  for (const auto& [sender, sums] : measurements.statistics.signals) {
    if (sender.kind != Transmitter::Kind::kFirstMaster || sender.address == Address{}) continue;
    // Files that begin with different masters leave open whose the first frames are.
    master = ++masters == 1 ? Transmitter{.address = sender.address} : Transmitter{sender.kind};
  }
  std::map<Transmitter, SenderSignal> all;
  for (const auto& [sender, sums] : measurements.statistics.signals) {
    const bool first = sender.kind == Transmitter::Kind::kFirstMaster;
    const bool named = sender.address != Address{};
    SenderSignal& own = all[!first  ? sender
                            : named ? Transmitter{.address = sender.address}
                                    : master];
    own.sums += sums;
    const auto state = measurements.signals.find(sender);
    if (state == measurements.signals.end()) continue;
    if (!first || named || masters != 1) own.recent += state->second.recent();
    const auto& worst = state->second.worst();
    if (worst && (own.worst == nullptr || worst->shape.strain > own.worst->shape.strain))
      own.worst = &*worst;
  }
  return all;
}

struct LineTimes {
  double cell_ns;
  double sample_ns;
  int cells_per_character;
};

// Of one edge from its place, with the sampler's share.
double edge_variance(const v1::Signal& signal) {
  return signal.sums().jitter_squares() / std::max(signal.sums().freedom(), 1.0) / 1e6;
}

double sampled_clock_ppm(const v1::Signal& signal) {
  return signal.sums().clock() / std::max(signal.sums().leverage(), 1.0);
}

// More frames help only if their errors differ. Where a sender's frames all meet the samples in one
// way, they all give the same wrong figure.
double clock_uncertainty_ppm(const v1::Signal& signal, const LineTimes& times) {
  constexpr double kMostFramesThatHelp = 256;
  const v1::SignalSums& sums = signal.sums();
  const auto frames = static_cast<double>(signal.frames());
  const double expected = std::max(edge_variance(signal), std::pow(times.sample_ns, 2) / 12) *
                          std::pow(1e6 / times.cell_ns, 2);
  const double seen =
      (sums.clock_squares() - sums.clock() * sampled_clock_ppm(signal)) / std::max(frames - 1, 1.0);
  const double helping = seen > expected / 4 ? std::min(frames, kMostFramesThatHelp) : 1;
  const double leverage = std::max(sums.leverage(), 1.0);
  // Where a cell is a whole number of samples, a clock shows only as it slips by whole samples.
  const double frame_ns = std::sqrt(12 * leverage / std::max(sums.edges(), 1.0)) * times.cell_ns;
  const double slip_ppm = std::max(1e6 * times.sample_ns / frame_ns, 1.0);
  const double unseen = slip_ppm / 2 / (1 + std::pow(sampled_clock_ppm(signal) / slip_ppm, 2));
  return std::sqrt(std::max(std::max(seen, expected) / leverage * frames, unseen * unseen) /
                   helping);
}

// A receiver tolerates an edge that is half a cell from where it expects it. A UART times each from
// the start of its character. Any other follows the clock, and settles between rises and falls.
double margin_of(const v1::Signal& signal, const LineTimes& times) {
  const double distortion = std::abs(signal.distortion_ns());
  const double jitter = 2 * signal.jitter_ns();
  const double clock =
      std::max(0.0, std::abs(signal.clock_error_ppm()) - signal.clock_uncertainty_ppm()) / 1e6;
  const double used = times.cells_per_character == 0
                          ? distortion / 2 + jitter
                          : distortion + std::sqrt(2.0) * jitter +
                                clock * (times.cells_per_character - 1) * times.cell_ns;
  return std::max(0.0, 1 - 2 * used / times.cell_ns);
}

void derive_volts(v1::Signal& signal) {
  const v1::SignalSums& sums = signal.sums();
  if (sums.volt_frames() <= 0) return;
  const double swing = sums.high() - sums.low();
  signal.set_amplitude_v(swing / sums.volt_frames() / 1e3);
  signal.set_ringing(sums.ringing() / sums.volt_frames() / 1e3);
  signal.set_differential(std::min(sums.high(), -sums.low()) > swing / 4);
  if (2 * sums.rise_frames() > sums.volt_frames())
    signal.set_rise_time_ns(sums.rise() / sums.rise_frames() / 1e3);
  if (signal.differential() && sums.idle_frames() > 0)
    signal.set_idle_v(sums.idle() / sums.idle_frames() / 1e3);
}

// Returns the clock that most of them share, where there are several.
std::optional<double> derive_together(const SignalsBySender& signals, const LineTimes& times) {
  // No crystal is further off, the sampler's among them.
  constexpr double kCrystalPpm = 500;
  std::vector<diagnose::SenderValue> clocks;
  for (const auto& [sender, signal] : signals) {
    signal->set_clock_uncertainty_ppm(clock_uncertainty_ppm(*signal, times));
    clocks.push_back({sender, sampled_clock_ppm(*signal), signal->clock_uncertainty_ppm()});
  }
  const double common =
      clocks.size() > 1 ? diagnose::common_value(clocks, diagnose::kClockLimitPpm, kCrystalPpm) : 0;
  for (const auto& [sender, signal] : signals) {
    signal->set_clock_error_ppm((sampled_clock_ppm(*signal) - common) / (1 + common / 1e6));
    signal->set_distortion_ns(signal->sums().distortion() / std::max(signal->sums().edges(), 1.0) /
                              1e3);
    signal->set_jitter_ns(
        std::sqrt(std::max(0.0, edge_variance(*signal) - std::pow(times.sample_ns, 2) / 12)));
    signal->set_margin(margin_of(*signal, times));
    derive_volts(*signal);
  }
  return clocks.size() > 1 ? std::optional(common) : std::nullopt;
}

}  // namespace

void fill_signal(const measure::Measurements& measurements, bool waveforms, v1::Bus& bus) {
  if (bus.undersampled() &&
      line::line_code_for(measurements.stream.protocol, measurements.stream.bit_rate).make_senders)
    add_absence(bus, "signal", "the sample rate is too low to time the edges");
  if (measurements.statistics.signals.empty()) return;
  const auto known = by_sender(measurements);
  std::vector<std::pair<const measure::SignalState::Worst*, v1::Signal*>> traced;
  for (const auto& [sender, signal] :
       signals_in(bus, [&](Transmitter sender, bool) { return known.contains(sender); })) {
    const SenderSignal& own = known.at(sender);
    write_sums(own.sums, *signal);
    if (own.recent.frames > 0 && own.recent.frames < own.sums.frames)
      write_sums(own.recent, *signal->mutable_recent());
    if (waveforms && own.worst != nullptr) traced.emplace_back(own.worst, signal);
  }
  std::ranges::stable_sort(traced, std::greater{},
                           [](const auto& each) { return each.first->shape.strain; });
  traced.resize(std::min(traced.size(), kMostWaveforms));
  for (const auto& [worst, signal] : traced) write_waveform(*worst, *signal->mutable_worst_frame());
}

void derive_signal(v1::Bus& bus) {
  SignalsBySender whole = signals_in(bus, [](Transmitter, bool has_signal) { return has_signal; });
  std::erase_if(whole, [](const auto& each) { return each.second->frames() == 0; });
  if (whole.empty()) return;
  LineTimes times{diagnose::cell_ns(bus), diagnose::sample_ns(bus), 0};
  for (const line::LineCode* code : line::all_line_codes()) {
    if (code->protocol == static_cast<Protocol>(bus.protocol()))
      times.cells_per_character = std::max(times.cells_per_character, code->cells_per_character);
  }

  // Senders with few frames stand in with all of them, and get their own figures after that.
  SignalsBySender recent = whole;
  double threshold = 0;
  double volt_frames = 0;
  for (auto& [sender, signal] : recent) {
    threshold += signal->sums().threshold();
    volt_frames += signal->sums().volt_frames();
    if (signal->has_recent()) signal = signal->mutable_recent();
  }
  derive_together(recent, times);
  if (const auto common = derive_together(whole, times))
    bus.mutable_signal()->set_sampler_error_ppm(-*common / (1 + *common / 1e6));
  if (volt_frames > 0) bus.mutable_signal()->set_threshold_v(threshold / volt_frames / 1e3);
}

}  // namespace fieldtap::report::inline build
