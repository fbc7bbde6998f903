#pragma once

// Simulated traffic with its truth, measured as `analyze` would.

#include <map>
#include <string>

#include <fmt/format.h>

#include "daemon/compare/assessment.h"
#include "daemon/compare/verdicts/trial.h"
#include "daemon/measure/analysis.h"
#include "daemon/models/scenario/file.h"
#include "daemon/simulate/adapter.h"
#include "daemon/simulate/traffic.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::compare {

struct TraceOptions {
  std::uint64_t seed = 1;
  Duration duration = std::chrono::seconds{60};
  bool give_ttr = true;
  bool batched = false;  // and not rebuilt; PROFIBUS only
  std::function<void(measure::Measurements)> on_window;
  std::optional<simulate::AdapterOptions> adapter;  // PROFIBUS only
};

struct Trace {
  measure::Measurements measurements;
  std::map<std::pair<Address, int>, measure::Moments> true_waits;
};

// Stamps frames as a USB adapter's host does: worked back from a read every 16 ms.
class TraceSink final : public capture::FrameSink {
 public:
  TraceSink(measure::AnalysisOptions options, bool batched)
      : options_(std::move(options)), batched_(batched) {}

  void on_stream(capture::StreamId /*stream*/, const StreamInfo& info) override {
    rate_ = info.bit_rate;
    analysis_.emplace(info, options_);
  }

  void on_frames(capture::StreamId /*stream*/, std::span<const Frame> frames) override {
    if (!batched_) return analysis_->add(frames);
    for (const Frame& frame : frames) {
      while (frame.time + length_of(frame) > read_at_) read();
      held_.add(frame);
    }
  }

  measure::Measurements finish() {
    read();
    analysis_->finish();
    return analysis_->snapshot();
  }

 private:
  Duration length_of(const Frame& frame) const {
    return fieldtap::profibus::wire_time(frame.bytes.size(), *rate_);
  }

  void read() {
    Time start = read_at_;
    for (const Frame& frame : held_.frames()) start -= length_of(frame);
    for (Frame frame : held_.frames()) {
      frame.time = std::max(start, last_end_);
      last_end_ = start = frame.time + length_of(frame);
      analysis_->add({&frame, 1});
    }
    held_.clear();
    read_at_ += std::chrono::milliseconds{16};
  }

  measure::AnalysisOptions options_;
  bool batched_;
  std::optional<BitRate> rate_;
  std::optional<measure::Analysis> analysis_;
  FrameBatch held_;
  Time read_at_;
  Time last_end_;
};

inline Trace trace_of(const models::Scenario& scenario, const TraceOptions& options = {}) {
  Trace trace;
  measure::AnalysisOptions analysis{.on_window = options.on_window, .restamp = !options.batched};
  if (options.give_ttr && scenario.ttr) analysis.ttr = TimeSpec(*scenario.ttr);
  TraceSink sink(analysis, options.batched);
  const auto record = [&](const simulate::SentMessage& message) {
    trace.true_waits[{message.station, message.priority}].add(message.sent - message.queued);
  };
  std::optional<simulate::AdapterPort> port;
  if (options.adapter) port.emplace(*options.adapter, sink);
  simulate::generate_traffic(
      scenario, {.seed = options.seed, .duration = options.duration, .on_message = record},
      port ? static_cast<capture::FrameSink&>(*port) : sink);
  if (port) port->finish();
  trace.measurements = sink.finish();
  return trace;
}

// Masters 1 to 4 with Poisson traffic. Master n sends to slaves 10 + n and, at low priority, 20 +
// n.
inline models::Scenario poisson_ring(int ttr_bits, double high_rate, double low_rate) {
  std::string text = fmt::format(
      "protocol = 'profibus'\nbit_rate = 500000\nttr = '{}bit'\ntoken_pass = '100bit'\n", ttr_bits);
  for (int n = 1; n <= 4; ++n) {
    text += fmt::format(
        "[[station]]\naddress = {}\nqueue = [\n"
        "{{ priority = 0, rate = '{}/s', service = '600bit', to = {}, deadline = '6ms' }},\n"
        "{{ priority = 1, rate = '{}/s', service = '1500bit', to = {} }}]\n",
        n, high_rate, 10 + n, low_rate, 20 + n);
  }
  return models::read_scenario(text, "ring");
}

// At load 0.43, with a TTR that never runs out, and at 0.77, with one that often does.
inline models::Scenario light_ring() { return poisson_ring(20000, 40, 20); }
inline models::Scenario heavy_ring() { return poisson_ring(2500, 60, 40); }

// Two DP masters that poll at every visit, and send parameters in between.
inline models::Scenario polled_ring(int ttr_bits = 20000) {
  return models::read_scenario(fmt::format(R"(
protocol = "profibus"
bit_rate = 500000
ttr = "{}bit"
token_pass = "100bit"
[[station]]
address = 1
queue = [
  {{ priority = 0, cyclic = true, service = "500bit", to = 11 }},
  {{ priority = 0, cyclic = true, service = "700bit", to = 12 }},
  {{ priority = 0, cyclic = true, service = "400bit", to = 13 }},
  {{ priority = 1, rate = "20/s", service = "900bit", to = 12 }}]
[[station]]
address = 2
queue = [
  {{ priority = 0, cyclic = true, service = "600bit", to = 21 }},
  {{ priority = 1, rate = "10/s", service = "1500bit", to = 21 }}]
)",
                                           ttr_bits),
                               "polled");
}

inline models::Scenario mvb_vehicle(std::string_view arbitration) {
  return models::read_scenario(fmt::format(R"(
protocol = "mvb"
arbitration = "{}"
[[device]]
count = 6
port = [{{ address = 0x100, bits = 64, period = "4ms" }}]
queue = [{{ priority = 0, rate = "30/s" }}, {{ priority = 1, rate = "70/s" }}]
)",
                                           arbitration),
                               "vehicle");
}

// One message a visit, with a timer on the lower priorities.
inline models::Scenario priority_ring(Protocol protocol) {
  return models::read_scenario(protocol == Protocol::kH1 ? R"(
protocol = "h1"
bit_rate = 1000000
ttr = "9ms"
token_pass = "1ms"
[[station]]
count = 6
queue = [{ priority = 0, rate = "30/s", service = "0.6ms", deadline = "15ms" },
         { priority = 1, rate = "15/s", service = "2ms" }]
)"
                                                         : R"(
protocol = "token-bus"
bit_rate = 5000000
token_pass = "0.2ms"
[[station]]
count = 4
queue = [{ priority = 0, rate = "90/s", service = "0.4ms" },
         { priority = 1, rate = "45/s", service = "0.8ms", timer = "4.5ms" },
         { priority = 2, rate = "25/s", service = "1.6ms", timer = "3.1ms" }]
)",
                               "ring");
}

inline models::Scenario with_fault(models::Scenario scenario, std::string_view fault) {
  scenario.faults.push_back(models::parse_fault(fault, scenario.bit_rate));
  return scenario;
}

// The sentences of all that departs, a line each.
inline std::string departures_in(const Assessment& assessment) {
  std::string text;
  for (const Comparison& comparison : assessment.comparisons) {
    if (comparison.departs()) text += comparison.text() + '\n';
  }
  return text;
}

}  // namespace fieldtap::compare
