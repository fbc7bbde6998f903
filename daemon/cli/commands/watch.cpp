#include <cstdio>
#include <thread>

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/cli/options/client_options.h"
#include "daemon/cli/options/frame_filter_options.h"
#include "daemon/report/build/export.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/text.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline commands {
namespace {

constexpr std::size_t kLongestFrameText = 65536;

std::string frame_line(const v1::Frame& frame) {
  return fmt::format("{:>7}  {}{}\n", frame.number() == 0 ? "-" : std::to_string(frame.number()),
                     frame.has_time() ? to_string(report::from_proto(frame.time())) + "  " : "",
                     printable(frame.text(), kLongestFrameText));
}

class Watch final : public Command {
 public:
  void declare(Arguments& arguments) override {
    declare_client_options(arguments, client_);
    arguments.option("--name", "NAME", store(bus_), "Watch this bus only");
    arguments.option("--after", "ID", store(after_, parse_unsigned),
                     "Start with the events after this id; 0 gives all that are kept");
    arguments.flag("--report", report_, "Show the report each second, instead of events");
    arguments.flag("--frames", frames_, "Show frames instead of events; a filter implies it");
    declare_frame_filter(arguments, filter_);
    arguments.option("--count", "N", store(left_, parse_unsigned),
                     "Stop after this many events, frames or reports");
    arguments.flag("--all", all_, "Give every table, not only the stations that stand out");
    arguments.flag("--json", json_, "Print JSON Lines");
  }

  ExitStatus run() override {
    frames_ = frames_ || filter_ != report::FrameFilter{};
    if (frames_ && report_) throw UserError("--report cannot go with --frames or a filter");
    api::Client client(client_);
    while (true) {
      try {
        if (frames_) {
          watch_frames(client);
        } else {
          report_ ? watch_reports(client) : watch_events(client);
        }
        return ExitStatus::kDone;
      } catch (const api::Unreachable&) {
        if (link_ == Link::kNever) throw;
        if (std::exchange(link_, Link::kLost) == Link::kUp) warn("lost the daemon; trying again");
        std::this_thread::sleep_for(std::chrono::milliseconds{500});
      }
    }
  }

 private:
  enum class Link : std::uint8_t { kNever, kUp, kLost };

  static void warn(std::string_view text) { fmt::print(stderr, "fieldtap: {}\n", text); }

  void heard() {
    const Link before = std::exchange(link_, Link::kUp);
    if (before == Link::kNever) warn("watching " + client_.address.text());
    if (before == Link::kLost)
      warn(frames_ ? "the daemon is back; the frames between are not shown" : "the daemon is back");
  }

  void show(const google::protobuf::Message& message, const std::string& text) {
    if (left_ == 0) return;
    --left_;
    fmt::print("{}", json_ ? report::to_json(message, report::JsonStyle::kOneLine) : text);
  }

  bool wants_more() const { return std::fflush(stdout) == 0 && left_ > 0; }

  void watch_events(api::Client& client) {
    v1::StreamEventsRequest request;
    request.set_bus(bus_);
    if (after_) request.set_after_id(*after_);
    client.events(request, [this](const v1::StreamEventsResponse& response) {
      heard();
      const v1::EventBatch& batch = response.batch();
      if (batch.missed() > 0) warn(fmt::format("{} events were missed", batch.missed()));
      if (batch.missed_unknown())
        warn("events from before the daemon's start may have been missed");
      for (const auto& event : batch.events()) {
        show(event,
             fmt::format("{}  {}\n", printable(event.bus()), trim(report::to_text(event.event()))));
      }
      after_ = batch.last_id();
      return wants_more();
    });
  }

  void watch_frames(api::Client& client) {
    v1::StreamFramesRequest request;
    request.set_bus(bus_);
    v1::FrameFilter& filter = *request.mutable_filter();
    for (const Address station : filter_.stations) filter.add_stations(report::to_proto(station));
    for (const auto& kind : filter_.kinds) filter.add_kinds(printable(kind));
    filter.set_damaged(filter_.damaged);
    filter.set_retries(filter_.retries);
    client.frames(request, [this](const v1::StreamFramesResponse& response) {
      heard();
      if (response.missed() > 0)
        warn(fmt::format("{} frames were missed; filter more", response.missed()));
      for (const auto& frame : response.frames()) show(frame, frame_line(frame));
      return wants_more();
    });
  }

  void watch_reports(api::Client& client) {
    v1::StreamReportsRequest request;
    request.set_bus(bus_);
    const std::string fresh_screen = isatty(STDOUT_FILENO) != 0 ? "\033[H\033[2J" : "\n";
    client.reports(request, [&](const v1::StreamReportsResponse& response) {
      heard();
      show(response.report(),
           fresh_screen + report::to_text(response.report(), report::tables_for(all_)));
      return wants_more();
    });
  }

  api::ClientOptions client_;
  std::string bus_;
  std::optional<std::uint64_t> after_;
  report::FrameFilter filter_;
  std::uint64_t left_ = UINT64_MAX;
  bool report_ = false;
  bool frames_ = false;
  bool all_ = false;
  bool json_ = false;
  Link link_ = Link::kNever;
};

}  // namespace

std::unique_ptr<Command> make_watch() { return std::make_unique<Watch>(); }

}  // namespace fieldtap::cli::inline commands
