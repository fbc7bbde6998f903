#include <algorithm>
#include <cstdio>
#include <map>
#include <sstream>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include "daemon/base/suggestion.h"
#include "daemon/cli/options/frame_filter_options.h"
#include "daemon/cli/options/input.h"
#include "daemon/cli/options/name_options.h"
#include "daemon/report/render/frame_view.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/variable_log.h"
#include "decoders/base/error.h"

namespace fieldtap::cli::inline commands {
namespace {

class Decode final : public Command, private FileSink {
 public:
  void declare(Arguments& arguments) override {
    arguments.positionals("FILE", files_, 1,
                          "Captures that make one recording, or its folder; - is standard input");
    declare_input_options(arguments, input_);
    declare_frame_filter(arguments, filter_);
    range_.declare(arguments);
    names_.declare(arguments);
    arguments.flag("--json", json_, "Print JSON Lines");
    arguments.flag("--csv", csv_,
                   "Print the MVB variables of --config as CSV, a row for each change");
    arguments.option(
        "--variable", "NAME,...", [this](const std::string& list) { choose(list); },
        "As --csv, for these variables only");
    arguments.footer(
        "Examples:\n"
        "  fieldtap decode trace.pcapng --station 20 --kind slave_diag\n"
        "  fieldtap decode train.pcapng --config car.toml --variable speed,doors > speed.csv");
  }

  ExitStatus run() override {
    filter_.check();
    if (csv_ && (json_ || filter_ != report::FrameFilter{}))
      throw UserError("--csv and --variable print no frames, so they take no --json or filter");
    names_.load(*this);
    if (csv_) check_variables();
    read(files_, input_);
    range_.finish(*this);
    if (csv_) finish_variables();
    return ExitStatus::kDone;
  }

 private:
  struct Bus {
    StreamInfo stream;
    report::FrameView view;
    std::optional<report::VariableLog> variables{};
  };

  void choose(const std::string& list) {
    csv_ = true;
    std::istringstream items(list);
    for (std::string item; std::getline(items, item, ',');) chosen_.push_back(item);
  }

  void check_variables() const {
    const std::vector<std::string_view> known = names_.variable_names();
    if (known.empty())
      throw UserError("no variable is known; give --config a file that declares the ports");
    for (const std::string& name : chosen_) {
      if (std::ranges::find(known, name) != known.end()) continue;
      throw UserError(
          fmt::format("the config has no variable '{}'; {}", name, base::suggestion(name, known)));
    }
  }

  void finish_variables() {
    for (const auto& [stream, bus] : buses_) {
      const auto unheard = bus.variables->unheard();
      if (!unheard.empty())
        on_warning(fmt::format("no reply carried {}", fmt::join(unheard, ", ")));
    }
    const auto follows_none = [](const auto& entry) { return entry.second.variables->empty(); };
    if (std::ranges::all_of(buses_, follows_none))
      on_warning("the config has these variables on another bus; choose that with --name");
  }

  void on_stream(capture::StreamId stream, const StreamInfo& info) override {
    range_.check(info);
    const auto names = names_.for_stream(info);
    const auto [bus, is_new] =
        buses_.try_emplace(stream, Bus{info, report::FrameView(info, names)});
    if (!csv_ || !is_new) return;
    bus->second.variables.emplace(info, *names, chosen_);
    if (buses_.size() == 1) fmt::print("{}", report::VariableLog::kHeading);
  }

  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override {
    auto& [info, view, variables] = buses_.at(stream);
    lines_.clear();
    for (const Frame& frame : frames) {
      const bool in_range = !range_.is_set() || range_.contains(frame.time, info);
      if (variables) {
        variables->add(frame, in_range, lines_);
        continue;
      }
      view.show(frame);
      if (!in_range || !view.matches(filter_)) continue;
      if (json_) {
        lines_ += report::to_json(view.to_proto(), report::JsonStyle::kOneLine);
        continue;
      }
      if (buses_.size() > 1) lines_ += "bus " + std::to_string(stream + 1) + " ";
      view.append_line(lines_);
    }
    // Flushed, so that a live pipe shows each frame as it comes.
    std::fwrite(lines_.data(), 1, lines_.size(), stdout);
    std::fflush(stdout);
  }

  bool wants_more() const override { return std::ferror(stdout) == 0; }
  bool shows_progress() const override { return lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0; }

  std::vector<std::string> files_;
  capture::InputOptions input_;
  report::FrameFilter filter_;
  NameOptions names_;
  TimeRange range_;
  bool json_ = false;
  bool csv_ = false;
  std::vector<std::string> chosen_;
  std::map<capture::StreamId, Bus> buses_;
  std::string lines_;
};

}  // namespace

std::unique_ptr<Command> make_decode() { return std::make_unique<Decode>(); }

}  // namespace fieldtap::cli::inline commands
