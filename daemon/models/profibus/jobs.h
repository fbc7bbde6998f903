#pragma once

#include <bitset>
#include <optional>
#include <vector>

#include "daemon/models/profibus/link.h"

namespace fieldtap::models::profibus {

// The acyclic work of every master: panels' bursts and their answers, and DP-V1.
class Jobs {
 public:
  Jobs(const Scenario& scenario, std::uint64_t seed, Link& link, Observer& observer);

  void begin_visit() { ++visit_; }
  // Sends one message of that priority, if the station has one. Returns whether it did.
  bool serve(std::size_t station, const Requester& master, int priority);
  // The master has joined the ring, with no connection open and nothing to answer.
  void restart(std::size_t station);

 private:
  struct Running {
    const Job* job;
    base::Random random;  // its own, so that other timers meet the same bursts
    Duration due{};
    Duration began{};  // when the burst under way fell due
    int left = 0;      // of that burst
    std::size_t turn = 0;
    // DP-V1:
    std::optional<Duration> ready;  // the slave's answer
    int reply_bytes = 0;
    bool writes = false;
    std::uint64_t visit = 0;  // the latest in which it sent
    std::bitset<128> connected;
  };
  struct Answer {
    Duration due;
    Duration began;
    std::size_t asker;
    int bytes;
    int priority;
    std::uint16_t reference;
  };
  struct OfStation {
    std::vector<Running> jobs;
    std::vector<Answer> answers;  // the next one last
  };

  bool is_due(Running& running, Address master) const;
  bool send_answer(std::size_t station, const Requester& master, int priority);
  bool send_s7(const Requester& master, Address to, int priority, int bytes, bool answer,
               std::uint16_t reference);
  void ask_master(std::size_t station, const Requester& master, Running& running);
  void ask_slave(std::size_t station, const Requester& master, Running& running);
  void request_record(const Requester& master, Running& running, Telegram request, bool opening);
  bool fetch_record(const Requester& master, Running& running, const Telegram& poll, bool opening);

  const Scenario& scenario_;
  Link& link_;
  Observer& observer_;
  std::vector<OfStation> stations_;
  std::uint64_t visit_ = 0;
  std::uint16_t reference_ = 0;
  ByteVector request_;
  ByteVector reply_;
};

}  // namespace fieldtap::models::profibus
