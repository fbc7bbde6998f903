#include "daemon/capture/sampler/sigrok_source.h"

#include <sstream>
#include <thread>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/error.h"

namespace fieldtap::capture::inline sampler {
namespace {

using namespace std::chrono_literals;

// It may have to load firmware, and wait for the device to come back.
constexpr std::chrono::seconds kFirstSamplesWithin{10};
constexpr std::chrono::seconds kStalledAfter{3};
// What it says just before it ends is the cause, and belongs in the status instead of the log.
constexpr Duration kHoldComplaints = 1s;
constexpr std::size_t kLongestComplaints = 250;
constexpr std::string_view kAfterOverrun =
    "as after an overrun or when the analyzer is unplugged; if this repeats, lower the sample rate "
    "or give the analyzer a USB port of its own";

double sample_rate_of(const InputOptions& options) {
  // Cheap analyzers overrun more often at their top rate, so that is for buses that need it.
  return options.sample_rate.value_or(options.baud > BitRate{3'000'000} ? 24e6 : 12e6);
}

std::vector<InputOptions> lines_of(const SigrokSetup& setup) {
  std::vector lines(setup.channel_b ? 2 : 1, setup.options);
  for (InputOptions& line : lines) line.sample_rate = sample_rate_of(setup.options);
  if (setup.channel_b) lines.back().channel = setup.channel_b;
  return lines;
}

std::vector<std::string> command_for(const SigrokSetup& setup) {
  const auto program = find_program("sigrok-cli");
  if (!program) {
    throw UserError(
        "sigrok-cli is not installed, or not on PATH; run 'sudo apt install sigrok-cli "
        "sigrok-firmware-fx2lafw'");
  }
  const std::string rate = fmt::format("samplerate={:.0f}", sample_rate_of(setup.options));
  std::vector<std::string> command{*program, "-d", setup.driver, "-c", rate};
  // Boards with sixteen channels would send two bytes a sample.
  if (setup.driver.starts_with("fx2lafw"))
    command.insert(command.end(), {"-C", "D0,D1,D2,D3,D4,D5,D6,D7"});
  command.insert(command.end(), {"--continuous", "-O", "binary"});
  return command;
}

std::string_view advice_on(std::string_view complaints) {
  const std::string text = to_lower(complaints);
  const auto has = [&text](std::string_view words) { return text.find(words) != text.npos; };
  if (has("firmware")) return "install the firmware, such as sigrok-firmware-fx2lafw";
  if (has("driver") && has("not found")) return "'sigrok-cli -L' lists the drivers";
  if (has("samplerate")) return "'sigrok-cli -d DRIVER --show' lists the sample rates";
  if (has("claim")) return "stop the other program that uses the analyzer";
  return "'fieldtap ports' shows whether the analyzer is plugged in and permitted";
}

}  // namespace

void check_sigrok(const SigrokSetup& setup) {
  if (setup.driver.empty() || setup.driver.starts_with('-') ||
      printable(setup.driver) != setup.driver) {
    throw UserError(fmt::format("'{}' is not a driver of sigrok; most cheap analyzers take fx2lafw",
                                printable(setup.driver)));
  }
  const LiveSamples checked(setup.driver, lines_of(setup));
  // "D1" and "1" are one channel.
  if (setup.channel_b && setup.options.channel &&
      setup.channel_b->back() == setup.options.channel->back()) {
    throw UserError("both sides have the same channel; give side B its own");
  }
}

SigrokSource::SigrokSource(const SigrokSetup& setup)
    : name_("sigrok-cli for " + printable(setup.driver, 60)),
      samples_(printable(setup.driver), lines_of(setup)),
      child_(command_for(setup)),
      output_(child_.output()),
      errors_(child_.errors()) {}

bool SigrokSource::pump(FrameSink& sink) {
  if (!fault_.empty()) throw UserError(fault_);
  const Bytes bytes = output_.read();
  samples_.add(bytes, sink);
  read_complaints();
  const auto now = std::chrono::steady_clock::now();
  if (!bytes.empty()) last_heard_ = now;

  const bool started = sampled() > Time{};
  if (output_.error()) {
    fault_ = describe_end();
  } else if (now - last_heard_ > (started ? kStalledAfter : kFirstSamplesWithin)) {
    fault_ = describe_stall();
  } else if (!bytes.empty() && !complaints_.empty() && now - complained_at_ > kHoldComplaints) {
    sink.on_warning(fmt::format("{} says: {}", name_, take_complaints()));
  }
  if (!fault_.empty()) samples_.finish(sink);
  return true;
}

void SigrokSource::read_complaints() {
  const Bytes bytes = errors_.read(0ms);
  if (complaints_.empty()) complained_at_ = std::chrono::steady_clock::now();
  complaints_ += text_of(bytes);
  if (complaints_.size() > kLongestComplaints)
    complaints_.replace(0, complaints_.size() - kLongestComplaints, "...");
}

std::string SigrokSource::take_complaints() {
  std::string text;
  std::istringstream lines(std::exchange(complaints_, {}));
  for (std::string line; std::getline(lines, line);) {
    if (!trim(line).empty()) text += (text.empty() ? "" : " ") + printable(trim(line), line.npos);
  }
  return text;
}

std::string SigrokSource::describe_end() {
  // Its output closes a moment before it ends.
  for (int look = 0; look < 100 && !child_.exit(); ++look) std::this_thread::sleep_for(5ms);
  read_complaints();
  const auto exit = child_.exit();
  const bool started = sampled() > Time{};
  std::string text = name_;
  if (!exit) {
    text += " closed its output";
  } else if (exit->signal != 0) {
    text += fmt::format(" was ended by signal {}", exit->signal);
  } else {
    text += fmt::format(" ended with status {}", exit->status);
  }
  text += started ? fmt::format(" after {} of samples", to_string(sampled().time_since_epoch()))
                  : " before any samples";
  const std::string said = take_complaints();
  if (!said.empty()) text += fmt::format(", saying \"{}\"", said);
  if (exit && exit->signal != 0) return text;
  // It was asked never to end, and an overrun gives status 0 as a normal end would.
  return started ? fmt::format("{}, {}", text, kAfterOverrun)
                 : fmt::format("{}; {}", text, advice_on(said));
}

std::string SigrokSource::describe_stall() {
  const std::string said = take_complaints();
  return fmt::format("{} has stalled, with no samples for {} s{}; check the analyzer's USB cable",
                     name_, (sampled() > Time{} ? kStalledAfter : kFirstSamplesWithin).count(),
                     said.empty() ? "" : fmt::format(", saying \"{}\"", said));
}

}  // namespace fieldtap::capture::inline sampler
