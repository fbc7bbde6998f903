#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/monitor/backend.h"
#include "daemon/monitor/config/config.h"

namespace fieldtap::api {

inline constexpr std::size_t kMaxRequestBytes = std::size_t{256} * 1024;
inline constexpr std::size_t kMaxHeaderBytes = std::size_t{16} * 1024;
// An error may quote the request, and in gRPC it travels as metadata.
inline constexpr std::size_t kLongestError = 2000;
inline constexpr int kMaxStreams = 32;
inline constexpr int kMaxSlowRequests = 2;
// How often a stream with nothing to send looks again.
inline constexpr std::chrono::milliseconds kStreamPoll{25};

// The contents of the files that an ApiConfig names. Each is empty where it names none.
struct Secrets {
  std::string token;
  std::string certificate;
  std::string key;
};

// All three throw UserError. The first also refuses an address beyond loopback without a token.
Secrets load_secrets(const monitor::ApiConfig& config);
std::string read_token(const std::string& path);
std::string parse_token(std::string_view text, std::string_view origin);

// Lets only so many requests do one kind of work at once.
class Slots {
 public:
  struct Release {
    void operator()(Slots* slots) const;
  };
  using Held = std::unique_ptr<Slots, Release>;

  Slots(int count, Duration patience, std::string refusal)
      : free_(count), patience_(patience), refusal_(std::move(refusal)) {}

  // Throws ApiError if none comes free in time.
  [[nodiscard]] Held take();

 private:
  std::mutex mutex_;
  std::condition_variable freed_;
  int free_;
  Duration patience_;
  std::string refusal_;
};

// Who may ask, and how much at once. Both ports share one.
class Gate {
 public:
  Gate(const monitor::ApiConfig& config, const Secrets& secrets);

  // Takes a new token and new host names.
  void update(const monitor::ApiConfig& config, const Secrets& secrets);

  // `authorization` is the header's value.
  bool admits(std::string_view authorization) const;
  // The same, as an ApiError.
  void admit(std::string_view authorization) const;
  // False for a name that a foreign web page could have pointed at this machine.
  bool knows_host(std::string_view host_header) const;

  // Hold one of these while reading history or recordings, or running a model.
  [[nodiscard]] Slots::Held slow_work() { return slow_work_.take(); }
  [[nodiscard]] Slots::Held stream() { return streams_.take(); }

  void close() { closed_ = true; }
  bool closed() const { return closed_; }

 private:
  mutable std::mutex mutex_;
  std::string token_;
  std::vector<std::string> hosts_;
  Slots slow_work_;
  Slots streams_;
  std::atomic<bool> closed_ = false;
};

// What the exception being handled means to a client.
monitor::ApiError current_error();

// Backend::report, as slow work if it has a range.
v1::Report get_report(monitor::Backend& backend, Gate& gate, const v1::GetReportRequest& request);

}  // namespace fieldtap::api
