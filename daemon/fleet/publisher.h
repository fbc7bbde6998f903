#pragma once

#include <functional>
#include <optional>
#include <thread>

#include "daemon/fleet/link.h"
#include "daemon/fleet/receipts.h"
#include "daemon/monitor/daemon.h"
#include "daemon/monitor/history/history.h"
#include "fieldtap/v1/fleet.pb.h"

namespace fieldtap::fleet {

// Sends a daemon's history to the stream, one row at a time and in order, from a thread of its own.
// It only reads what is stored, so nothing in the daemon waits for it.
class Publisher {
 public:
  Publisher(Servers& servers, const monitor::FleetConfig& config, monitor::Daemon& daemon);
  // If the link is up, what is left gets a few seconds to go out.
  ~Publisher() = default;

 private:
  void run(const std::stop_token& stop);
  // Says whether there may be more to send.
  bool work(const std::stop_token& stop);
  void fail(const std::string& cause);
  void take_leave();

  void check_stream();
  // The sequence up to which it still has our rows, if it has lost later ones.
  std::optional<std::uint64_t> set_back_to(const StreamState& stream);
  bool send_page(monitor::HistoryTable table, const std::function<bool()>& interrupted);
  // False for a row that can never be sent.
  bool send(monitor::HistoryTable table, const monitor::OutboxRow& row);
  void read_outbox();
  void save_outbox();
  void beat(bool stopping);
  void set_problem(const std::string& problem);

  Servers& servers_;
  monitor::Daemon& daemon_;
  const Duration heartbeat_;
  const std::uint64_t process_ = random_id();
  std::string site_;
  v1::FleetSender sender_;

  std::optional<Link> link_;
  std::optional<monitor::Outbox> outbox_;  // ahead of the stored one while the disk fails
  Receipts receipts_;
  std::uint64_t last_sequence_ = 0;  // on this link
  bool idle_ = false;
  std::int64_t last_minute_ = 0;
  bool said_behind_ = false;
  std::string problem_;
  base::SteadyTime next_beat_;
  std::jthread thread_;
};

}  // namespace fieldtap::fleet
