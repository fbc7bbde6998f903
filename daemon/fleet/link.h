#pragma once

#include <memory>
#include <optional>
#include <stdexcept>
#include <stop_token>
#include <string>

#include "daemon/monitor/config/config.h"

namespace fieldtap::fleet {

// The link is of no further use. The text holds no credentials.
class LinkError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The servers to try in turn, and how to log in.
class Servers {
 public:
  // Reads the files that `config` names, and connects to nothing. Throws UserError.
  explicit Servers(const monitor::FleetConfig& config);
  ~Servers();

 private:
  friend class Link;
  struct Options;
  std::unique_ptr<Options> options_;
};

struct StreamState {
  std::string identity;  // its description, which differs for a stream that was made anew
  std::uint64_t first = 0;
  std::uint64_t last = 0;
};

struct StreamLimits {
  Duration retention = std::chrono::days{7};
  std::optional<int> replicas;  // three on a cluster unless set
};

struct Delivery {
  // Empty where the server only says that it has nothing more up to `sequence`.
  std::string subject;
  std::string bytes;
  std::uint64_t sequence = 0;
  std::uint64_t pending = 0;  // messages that are still to come
  Time stored;
};

// One connection, for one thread. It never reconnects or resends, so that its owner alone decides
// the order of messages. Every function throws LinkError.
class Link {
 public:
  // Connects to the next of the servers.
  explicit Link(Servers& servers);
  ~Link();

  const std::string& server() const;
  // Empty if it does not exist.
  std::optional<StreamState> stream();
  void create_stream(const StreamLimits& limits);

  // The most that store() takes.
  std::size_t largest_message() const;
  struct Stored {
    std::uint64_t sequence = 0;
    bool known = false;  // the server had it already, by its id
  };
  // Waits until the stream has it.
  Stored store(const std::string& subject, const std::string& id, const std::string& bytes);
  // The sequence of that subject's last message, or zero. Empty if the server does not say.
  std::optional<std::uint64_t> last_on(const std::string& subject);
  // For whoever is listening now.
  void announce(const std::string& subject, const std::string& bytes);

  // Starts the stream's messages after a sequence or, if it is given, from a time.
  void follow(const std::string& subjects, std::uint64_t after, std::optional<Time> since);
  // In the stream's order and with none left out. It waits for a fraction of a second.
  std::optional<Delivery> next_stored();

  void listen(const std::string& subjects);
  // It does not wait. Only `subject` and `bytes` are set.
  std::optional<Delivery> next_announced();

 private:
  struct Handles;
  std::unique_ptr<Handles> handles_;
};

// Returns early if `stop` is requested.
void rest(const std::stop_token& stop, Duration time);
// How long to rest after so many failures in a row.
Duration retry_delay(int failures);
std::uint64_t random_id();

}  // namespace fieldtap::fleet
