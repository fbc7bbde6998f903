#include <csignal>
#include <filesystem>

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/capture/pcap/pcap_writer.h"
#include "daemon/capture/pcap/pcapng_writer.h"
#include "daemon/cli/options/command.h"
#include "daemon/cli/options/scenario_input.h"
#include "daemon/models/scenario/file.h"
#include "daemon/simulate/files.h"
#include "daemon/simulate/paced_terminal.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline commands {
namespace {

volatile std::sig_atomic_t simulation_interrupted = 0;

class Simulate final : public Command, capture::FrameSink {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("SCENARIO", path_, "A scenario file; - is standard input");
    arguments.option("-o,--output", "FILE", store(output_),
                     "Write a capture: pcapng, or pcap if so named. - is standard output");
    arguments.option("--sample-rate", "N", store(sample_rate_, parse_frequency),
                     "Make that file raw logic samples at this rate");
    arguments.option("--pty", "LINK", store(link_),
                     "Send in real time to a pseudo-terminal, as a sniffer would");
    arguments.flag("--raw", raw_,
                   "PROFIBUS: give the terminal or the capture what a plain RS-485 adapter would");
    arguments.option("--adapter-timer", "TIME", store(adapter_.timer, parse_duration),
                     "How long that adapter gathers bytes (1ms)");
    arguments.option("--duration", "TIME", store(duration_, TimeSpec::parse),
                     "How much traffic (10s; with --pty, until interrupted)");
    arguments.option("--seed", "N", store(options_.seed, parse_unsigned),
                     "The seed of the traffic (1)");
    arguments.option("--truth", "FILE", store(truth_path_),
                     "Write each message's real queueing time, as CSV");
    arguments.option(
        "--fault", "FAULT", [this](const std::string& fault) { faults_.push_back(fault); },
        fmt::format("KIND,KEY=VALUE,...; may be repeated. Kinds: {}",
                    fmt::join(models::fault_names(), ", ")));
    arguments.footer(
        "Examples:\n"
        "  fieldtap simulate captures/profibus-healthy.toml --duration 60s -o plant.pcapng\n"
        "  fieldtap simulate captures/profibus-healthy.toml --pty /tmp/bus \\\n"
        "      --fault station-lost,station=15,at=20s,duration=5s");
  }

  ExitStatus run() override {
    const models::Scenario scenario = read_with_faults();
    check_usage(scenario);
    if (link_) options_.duration = simulate::kLongestTraffic;
    if (duration_) options_.duration = *duration_->at(scenario.bit_rate);
    if (sample_rate_) {
      simulate::SampleFile::check(scenario, *sample_rate_, options_.duration);
      options_.start = Time{simulate::SampleFile::lead_in(scenario.bit_rate)};
    }
    options_.on_message = [this](const simulate::SentMessage& message) {
      ++messages_;
      if (truth_) truth_->add(message);
    };
    // Opened first, so that a scenario which is refused leaves no file behind.
    const std::unique_ptr<capture::Source> source = open(scenario);
    for (const int number : {SIGINT, SIGTERM}) {
      std::signal(number, [](int) { simulation_interrupted = 1; });
    }
    open_outputs(scenario);
    while (simulation_interrupted == 0 && source->pump(*this)) {
    }
    if (port_) port_->finish();
    if (capture_) capture_->close();
    if (classic_) classic_->close();
    if (samples_) samples_->close();
    if (truth_) truth_->close();
    if (terminal_) terminal_->finish();
    const std::string messages =
        scenario.queue_count() > 0 ? fmt::format(" and {} messages", messages_) : "";
    fmt::print(stderr, "simulated {} frames{} in {} of bus time\n", frames_, messages,
               to_string(last_ - options_.start));
    return ExitStatus::kDone;
  }

 private:
  models::Scenario read_with_faults() const {
    models::Scenario scenario = load_scenario(path_);
    try {
      for (const std::string& text : faults_) {
        scenario.faults.push_back(models::parse_fault(text, scenario.bit_rate));
      }
      models::validate(scenario);
    } catch (const UserError& error) {
      throw UserError("--fault: " + printable(error.what(), std::string::npos));
    }
    return scenario;
  }

  void check_usage(const models::Scenario& scenario) const {
    const auto refuse_if = [](bool wrong, const char* text) {
      if (wrong) throw UserError(text);
    };
    refuse_if(!output_ && !link_ && !truth_path_,
              "say where the traffic goes: -o FILE or --pty LINK");
    refuse_if(truth_path_ && scenario.is_plant() && scenario.queue_count() == 0,
              "--truth lists the messages of queues, and this plant has none; leave it out");
    refuse_if(sample_rate_ && !output_, "--sample-rate needs a file to write; give -o FILE");
    refuse_if(raw_ && (sample_rate_ || !traits(scenario.protocol).serial),
              "--raw is for PROFIBUS, and not for logic samples; leave it out");
    refuse_if(adapter_.timer != simulate::AdapterOptions{}.timer && !raw_,
              "--adapter-timer needs --raw");
    refuse_if(adapter_.timer < std::chrono::microseconds{100} ||
                  adapter_.timer > std::chrono::milliseconds{255},
              "--adapter-timer must be from 100us to 255ms");
    refuse_if(output_ && output_ == truth_path_, "-o and --truth name one file; give each its own");
    refuse_if(output_ == "-" && isatty(STDOUT_FILENO) != 0,
              "a capture is not text; redirect it, or give -o FILE");
    std::error_code missing;
    for (const auto& written : {output_, truth_path_}) {
      refuse_if(written && std::filesystem::equivalent(*written, path_, missing),
                "that would overwrite the scenario; give another file to write");
    }
  }

  std::unique_ptr<capture::Source> open(const models::Scenario& scenario) const {
    try {
      return simulate::open_traffic(scenario, options_);
    } catch (const UserError& error) {
      const std::string_view text = error.what();
      throw UserError(
          fmt::format("{}{} {}", printable(path_), text.starts_with("line ") ? "," : ":", text));
    }
  }

  void open_outputs(const models::Scenario& scenario) {
    if (truth_path_) truth_.emplace(*truth_path_);
    if (sample_rate_) {
      sinks_.push_back(&samples_.emplace(*output_, scenario, *sample_rate_));
    } else if (output_ && to_lower(*output_).ends_with(".pcap")) {
      sinks_.push_back(&classic_.emplace(*output_, std::nullopt));
    } else if (output_) {
      sinks_.push_back(&capture_.emplace(*output_));
    }
    adapter_.seed = options_.seed;
    if (raw_ && output_) sinks_.back() = &port_.emplace(adapter_, *sinks_.back());
    if (!link_) return;
    sinks_.push_back(&terminal_.emplace(*link_, scenario.bit_rate,
                                        raw_ ? std::optional(adapter_) : std::nullopt,
                                        [] { return simulation_interrupted != 0; }));
    fmt::print(stderr, "sending to {0}; listen with: fieldtap serve --serial {0}{1}\n",
               printable(*link_),
               raw_ ? fmt::format(" --baud {}", scenario.bit_rate.per_second()) : "");
  }

  void on_stream(capture::StreamId stream, const StreamInfo& info) override {
    for (capture::FrameSink* sink : sinks_) sink->on_stream(stream, info);
  }
  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override {
    frames_ += frames.size();
    last_ = frames.back().time;
    for (capture::FrameSink* sink : sinks_) sink->on_frames(stream, frames);
  }
  void on_heartbeat(capture::StreamId stream, Time now) override {
    last_ = now;
    for (capture::FrameSink* sink : sinks_) sink->on_heartbeat(stream, now);
  }
  void on_warning(const std::string& text) override {
    fmt::print(stderr, "fieldtap: warning: {}\n", text);
  }

  std::string path_;
  std::optional<std::string> output_;
  std::optional<std::string> link_;
  std::optional<std::string> truth_path_;
  std::optional<double> sample_rate_;
  std::optional<TimeSpec> duration_;
  std::vector<std::string> faults_;
  bool raw_ = false;
  simulate::TrafficOptions options_;
  simulate::AdapterOptions adapter_;

  std::optional<capture::PcapngWriter> capture_;
  std::optional<capture::PcapWriter> classic_;
  std::optional<simulate::SampleFile> samples_;
  std::optional<simulate::AdapterPort> port_;
  std::optional<simulate::TruthFile> truth_;
  std::optional<simulate::PacedTerminal> terminal_;
  std::vector<capture::FrameSink*> sinks_;
  std::uint64_t frames_ = 0;
  std::uint64_t messages_ = 0;
  Time last_;
};

}  // namespace

std::unique_ptr<Command> make_simulate() { return std::make_unique<Simulate>(); }

}  // namespace fieldtap::cli::inline commands
