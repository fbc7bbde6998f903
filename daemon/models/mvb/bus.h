#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <functional>
#include <utility>
#include <vector>

#include "daemon/models/queueing/prediction.h"
#include "daemon/models/queueing/queues.h"
#include "daemon/models/scenario/scenario.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::models::mvb {

// A master frame, or a slave frame of `bits` data bits.
constexpr Duration frame_time(int bits = 16) { return fieldtap::mvb::wire_time(bits / 8); }
// Between a master frame and its reply, and between that and the next master frame.
inline constexpr Duration kGap{4'000};
// What a master waits after its frame when it gets silence or a collision.
inline constexpr Duration kReplyTimeout{42'700};

// A master frame and what follows it.
struct Telegram {
  enum class Kind : std::uint8_t {
    kProcessData,
    kNewRound,  // a general event request that opens a round
    kEndRound,  // the one that closes it
    kGroup,     // a group event request; with 12 bits, a single event request
    kMessage,
    kStatus,
    kHandover,
    kDirect,  // a poll for a packet that no queue holds
  };

  Kind kind = Kind::kProcessData;
  Duration start{};
  Duration end{};             // when the next may start
  std::uint32_t answers = 0;  // more than one is a collision
  std::uint32_t device = 0;   // index of the device asked, or of one that answers
  Duration reply_start{};
  int reply_bits = 0;  // none where the device does not answer at all, and not even too late
  int priority = 0;    // of an event round, a message, or the message that a trailer announces
  const Port* port = nullptr;
  bool trailer = false;
  int group_bits = 0;  // how many of the lowest address bits must equal `group`
  std::uint16_t group = 0;
  Message message{};  // where a kMessage is answered

  // The bus time that went into finding out who has a message. Polls of an idle bus cost nothing.
  Duration arbitration_cost() const;
};

// The bus administrator and the devices of an MVB, telegram by telegram. The queueing simulation
// and the traffic generator both run on it. The scenario must outlive it.
class Bus {
 public:
  // How the one device that should answer a poll does so, as the master sees it.
  struct Answer {
    bool comes = true;  // before the master gives up
    Duration delay{};
    int bits = 16;  // zero for silence
  };
  using Responder = std::function<Answer(const Telegram& poll, int bits)>;

  Bus(const Scenario& scenario, std::uint64_t seed, Arbitration arbitration);

  // Runs the next basic period. The result holds until the next call.
  const std::vector<Telegram>& next_period();
  // When the next basic period starts.
  Duration now() const { return std::max(now_, scenario_.basic_period * period_); }

  // Faults. They hold from the next period on.
  void set_absent(std::size_t device, bool absent);
  void set_reply_delay(std::size_t device, Duration delay) { devices_[device].delay = delay; }
  void stretch_period(std::uint16_t port, double factor);
  // It is asked about ports, status and handovers.
  void set_responder(Responder responder) { responder_ = std::move(responder); }
  // Has the master send this poll after the next period's process data.
  void add_poll(Telegram::Kind kind, std::size_t device) { added_.emplace_back(kind, device); }

  Queues& queues() { return queues_; }
  const Queues& queues() const { return queues_; }

 private:
  struct Device {
    std::uint16_t address = 0;
    bool absent = false;
    Duration delay{};
    std::array<bool, 2> announced{};  // by priority
  };
  struct Poll {
    const Port* port;
    std::uint32_t device;
    double due;  // in basic periods
    double stride;
  };
  // The devices in round_[begin, end), which agree in their lowest `bits` address bits.
  struct Group {
    int bits;
    std::uint16_t value;
    std::size_t begin;
    std::size_t end;
  };

  void schedule_ports();
  void poll_port(const Poll& poll);
  void supervise();
  void poll_events(Duration ends);
  bool open_round();
  void ask_group(const Group& group, Telegram::Kind kind);
  void read_announced(Duration ends);
  bool read_message(Fifo& fifo, Duration ends);
  void finish(Telegram telegram, int reply_bits);

  const Scenario& scenario_;
  Arbitration arbitration_;
  Queues queues_;
  std::vector<Device> devices_;
  std::vector<Poll> polls_;
  std::vector<Telegram> telegrams_;
  Responder responder_;
  std::vector<std::pair<Telegram::Kind, std::size_t>> added_;
  std::size_t scanned_ = 0;
  std::int64_t period_ = 0;
  Duration now_{};

  std::vector<int> priorities_;
  std::vector<Fifo*> search_order_;  // by address, lowest bit first, so that groups are ranges
  std::size_t level_ = 0;            // index into priorities_ of the round
  std::vector<Fifo*> round_;         // empty between rounds
  std::vector<Group> groups_;        // still to ask, the next one last
  Fifo* found_ = nullptr;            // identified, and not yet read
  std::array<std::deque<Fifo*>, 2> announced_;
};

// The mean share of the bus that process data takes, gaps included.
double periodic_load(const Scenario& scenario);

// After Cho, Moon and Park (2004), Table 1.
ArbitrationCost arbitration_bounds(Arbitration arbitration, std::size_t devices);

}  // namespace fieldtap::models::mvb
