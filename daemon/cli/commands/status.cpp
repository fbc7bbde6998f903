#include <fmt/format.h>

#include "daemon/cli/options/client_options.h"
#include "daemon/report/build/export.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/table.h"
#include "daemon/report/render/text.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline commands {
namespace {

std::string state_text(const v1::BusStatus& bus) {
  if (bus.silent()) return "silent";
  if (bus.only_noise()) return "only noise";
  return to_lower(v1::SourceState_Name(bus.state()))
      .substr(std::min(v1::SourceState_Name(bus.state()).size(), sizeof "SOURCE_STATE"));
}

std::string megabytes(std::uint64_t bytes) {
  return fmt::format("{:.1f} MB", static_cast<double>(bytes) / monitor::kMegabyte);
}

std::string reach_text(const v1::Status& status) {
  const auto cell = [](bool known, const google::protobuf::Timestamp& time) {
    const std::string text = known ? to_string(report::from_proto(time)) : "";
    // A replay's stamps may count from its start.
    return text.ends_with('Z') ? text.substr(0, 19) + 'Z' : text;
  };
  report::Table table({"<bus", "<recording since", "<minutes since", "<hours since"});
  bool any = false;
  for (const auto& bus : status.buses()) {
    if (!bus.has_recording_start() && !bus.has_history_start()) continue;
    any = true;
    table.add_row({printable(bus.name()), cell(bus.has_recording_start(), bus.recording_start()),
                   cell(bus.has_minutes_start(), bus.minutes_start()),
                   cell(bus.has_history_start(), bus.history_start())});
  }
  std::string text = any ? '\n' + table.to_text() : "";
  if (!status.has_history()) return text;
  if (status.history().in_memory())
    return text + "\nThe history is in memory, so a restart will lose it.\n";
  return text + fmt::format("\nThe history takes {} of {}.\n", megabytes(status.history().bytes()),
                            megabytes(status.history().budget_bytes()));
}

std::string status_text(const v1::Status& status) {
  std::string text =
      fmt::format("fieldtap {}, running since {}\n", printable(status.version()),
                  to_string(report::from_proto(status.started())).substr(0, 19) + 'Z');
  for (const auto& problem : status.problems())
    text += report::wrap("  PROBLEM  ", printable(problem, 1000));
  if (status.history_lost() > 0)
    text += fmt::format("  {} events and minutes could not be stored.\n", status.history_lost());
  report::Table table({"<bus", "<source", "<state", "frames", "recorded", "not recorded", "on disk",
                       "budget", "kept files"});
  for (const auto& bus : status.buses()) {
    const auto& recording = bus.recording();
    const auto if_recorded = [&](std::string cell) {
      return bus.has_recording() ? std::move(cell) : "";
    };
    table.add_row({printable(bus.name()), printable(bus.source()), state_text(bus),
                   std::to_string(bus.frames()),
                   if_recorded(std::to_string(recording.written_frames())),
                   if_recorded(std::to_string(recording.lost_frames())),
                   if_recorded(megabytes(recording.bytes())),
                   if_recorded(megabytes(recording.budget_bytes())),
                   if_recorded(std::to_string(recording.kept_files()))});
  }
  return text + '\n' + table.to_text() + reach_text(status);
}

class ShowStatus final : public Command {
 public:
  void declare(Arguments& arguments) override {
    declare_client_options(arguments, client_);
    arguments.option("--name", "NAME", store(*request_.mutable_bus()), "Report on this bus only");
    arguments.option("--last", "TIME", store(last_, parse_duration),
                     "Report on this much of the history, such as 8h, instead of on this run");
    arguments.flag("--brief", brief_, "Leave the report out");
    arguments.flag("--all", all_, "Give every table, not only the stations that stand out");
    arguments.flag("--json", json_,
                   "Print the report as JSON, or with --brief the daemon's status");
  }

  ExitStatus run() override {
    api::Client client(client_);
    const v1::Status status = client.status();
    if (brief_) {
      fmt::print("{}", json_ ? report::to_json(status) : status_text(status));
      return ExitStatus::kDone;
    }
    if (last_)
      *request_.mutable_start() = report::to_proto(std::chrono::system_clock::now() - *last_);
    const v1::Report report = client.report(request_);
    for (const auto& warning : report.warnings())
      fmt::print(stderr, "fieldtap: warning: {}\n", printable(warning, 1000));
    fmt::print("{}", json_ ? report::to_json(report)
                           : status_text(status) + '\n' +
                                 report::to_text(report, report::tables_for(all_)));
    return ExitStatus::kDone;
  }

 private:
  api::ClientOptions client_;
  v1::GetReportRequest request_;
  std::optional<Duration> last_;
  bool brief_ = false;
  bool all_ = false;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> make_status() { return std::make_unique<ShowStatus>(); }

}  // namespace fieldtap::cli::inline commands
