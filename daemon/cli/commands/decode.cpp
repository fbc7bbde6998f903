#include <cstdio>
#include <map>

#include <unistd.h>

#include "daemon/cli/options/frame_filter_options.h"
#include "daemon/cli/options/input.h"
#include "daemon/cli/options/name_options.h"
#include "daemon/report/render/frame_view.h"
#include "daemon/report/render/json.h"

namespace fieldtap::cli::inline commands {
namespace {

class Decode final : public Command, private FileSink {
 public:
  void declare(Arguments& arguments) override {
    arguments.positionals("FILE", files_, 1,
                          "Captures that make one recording; - is standard input");
    declare_input_options(arguments, input_);
    declare_frame_filter(arguments, filter_);
    range_.declare(arguments);
    names_.declare(arguments);
    arguments.flag("--json", json_, "Print JSON Lines");
    arguments.footer("Example: fieldtap decode trace.pcapng --station 20 --kind slave_diag");
  }

  ExitStatus run() override {
    filter_.check();
    names_.load(*this);
    read(files_, input_);
    return ExitStatus::kDone;
  }

 private:
  struct Bus {
    StreamInfo stream;
    report::FrameView view;
  };

  void on_stream(capture::StreamId stream, const StreamInfo& info) override {
    range_.check(info);
    buses_.try_emplace(stream, Bus{info, report::FrameView(info, names_.for_stream(info))});
  }

  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override {
    auto& [info, view] = buses_.at(stream);
    lines_.clear();
    for (const Frame& frame : frames) {
      view.show(frame);
      if ((range_.is_set() && !range_.contains(frame.time, info)) || !view.matches(filter_))
        continue;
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
  std::map<capture::StreamId, Bus> buses_;
  std::string lines_;
};

}  // namespace

std::unique_ptr<Command> make_decode() { return std::make_unique<Decode>(); }

}  // namespace fieldtap::cli::inline commands
