#include "tests/daemon/diagnose/cases.h"

namespace fieldtap::diagnose {
namespace {

constexpr std::string_view kSampled =
    "protocol: PROTOCOL_PROFIBUS bit_rate: 1500000 sample_rate: 24e6 ";

std::string measured(std::string_view figures) {
  return fmt::format("frames: 100 sums {{edges: 5000 freedom: 4700}} {}", figures);
}

// Stations 3, 4 and so on.
std::string senders_with(std::initializer_list<std::string_view> figures) {
  std::string text(kSampled);
  int address = 3;
  for (const std::string_view each : figures)
    text += fmt::format("stations {{address: {} present: true signal {{{}}}}} ", address++,
                        measured(each));
  return text;
}

std::string volts_of(double amplitude, double idle = 1, double ringing = 0) {
  return fmt::format("differential: true amplitude_v: {} idle_v: {} ringing: {}", amplitude, idle,
                     ringing);
}

TEST(SignalRules, NameNoOneWhoDoesNotSurelyStandOut) {
  for (const std::string& figures :
       {senders_with({"clock_error_ppm: 10000"}),
        senders_with({"", "clock_error_ppm: 10000 clock_uncertainty_ppm: 4000"}),
        senders_with({"", "", "clock_error_ppm: -5000"}) + "signal {sampler_error_ppm: -2500}",
        senders_with({"distortion_ns: 150", "distortion_ns: 160", "distortion_ns: 140"}),
        senders_with({"distortion_ns: 150", "distortion_ns: 160", "distortion_ns: 140", ""}),
        senders_with({"", "distortion_ns: 166"}) + "sample_rate: 6e6",
        senders_with({"jitter_ns: 60", "jitter_ns: 70"}),
        senders_with({"glitches: 40", "glitches: 60"}),
        senders_with({"amplitude_v: 1.9", "amplitude_v: 2.0"}),
        senders_with({volts_of(4.2), volts_of(6.9)})})
    EXPECT_THAT(outlines(diagnosed(figures)), testing::IsEmpty()) << figures;
}

TEST(SignalRules, FollowTheLatestFramesOfALiveBus) {
  const std::string worse = "recent {" + measured("distortion_ns: 200") + "}";
  const std::string mended = "distortion_ns: 200 recent {" + measured("") + "}";
  EXPECT_THAT(outlines(diagnosed(senders_with({"", "", worse, mended}), {.live = true})),
              testing::ElementsAre("SIGNAL_MARGINAL warning [5] [] 0-100 x1 holds",
                                   "SIGNAL_MARGINAL warning [6] [] 0-100 x1 over"));
}

}  // namespace

std::vector<Case> signal_cases() {
  const std::string second = "SIGNAL_MARGINAL warning [4] [] 0-100 x1 holds";
  const std::string termination = "TERMINATION warning [] [] 0-100 x1 holds";
  return {
      {senders_with({"", "clock_error_ppm: -10000"}), second},
      {senders_with({"distortion_ns: 20", "distortion_ns: -180"}), second},
      {senders_with({"jitter_ns: 10", "jitter_ns: 80"}), second},
      {senders_with({"", "glitches: 30"}), second},
      {senders_with({volts_of(5), volts_of(2)}), second},
      {senders_with({volts_of(5), volts_of(8)}), second},
      {senders_with({volts_of(5), volts_of(5, 1, 0.3), volts_of(5)}), second},
      {senders_with({volts_of(5), volts_of(5) + " rise_time_ns: 400"}), second},
      {senders_with({"", "distortion_ns: 200", "distortion_ns: 200"}),
       "SIGNAL_MARGINAL warning [4,5] [] 0-100 x1 holds"},
      {senders_with({volts_of(5, 0.55), volts_of(5, 0.55)}), termination},
      {senders_with({volts_of(6), volts_of(6, 1, 0.4) + " jitter_ns: 80"}), termination},
      {senders_with({volts_of(2.2), volts_of(2.3)}), termination},
      {senders_with({volts_of(7.8), volts_of(8)}), termination},
      {senders_with({volts_of(3.2), volts_of(3.4)}), "TERMINATION info [] [] 0-100 x1 holds"},
  };
}

}  // namespace fieldtap::diagnose
