#pragma once

#include <array>
#include <bitset>
#include <optional>
#include <vector>

#include "daemon/measure/profibus/dp_slaves.h"

namespace fieldtap::measure::profibus {

inline constexpr std::size_t kShortestRequestBytes = 6;

// The time between a frame and the one before. It is no std::optional, which GCC writes in two
// pieces and copies in one: that stalls the processor.
struct Idle {
  Duration length;
  bool known;
};

// A request, with its retries, until the next.
struct Cycle {
  Question question;  // the latest try
  FunctionCode fc;
  Time start;
  bool waiting = false;
  bool answered = false;
  bool garbled = false;      // something unreadable followed the latest try
  bool request_read = true;  // false where the latest try was itself damaged
  bool measurable = true;    // nothing unreadable can have hidden part of it
};

// Pairs requests with replies, and tells retries, silence and damage apart.
class MessageCycles {
 public:
  MessageCycles(Collector& collector, DpSlaves& dp) : collector_(collector), dp_(dp) {}

  // `follows` is false where the time since the frame before is not part of a cycle.
  void on_request(const Telegram& request, Time time, bool follows);
  void on_token(Address sender, Time time, bool follows);
  // Returns false if nobody asked.
  bool on_reply(const Telegram& reply, Time time, Idle delay);
  void on_damaged(const Frame& frame);
  void on_junk(std::size_t bytes);
  // What happened next will not be heard.
  void abandon();
  // The open cycle is not to be timed.
  void mistrust() {
    if (open_) open_->measurable = false;
  }

  // A request that wants a reply has had nothing at all.
  bool awaits_reply() const { return open_ && open_->waiting && !open_->garbled; }
  // Asked for data more than once, and never heard.
  std::vector<Address> missing() const;

 private:
  struct Silence {
    int tries = 0;  // in a row
    Time since;
    bool wanted = false;  // some of them were more than GAP polls
  };

  // A station that has answered nothing but status requests is gone only when it fails one of
  // those.
  struct StatusOnly {
    bool suspected = false;
    bool asked_before = false;  // for data, in vain, up to its first answer
    bool proven = false;        // it has ignored others before and after one that it answered
    Count ignored = 0;
    Question last;
  };

  void on_status_reply(Address address, bool was_asked);
  bool is_retry(const Telegram& request);
  bool continues_cycle(const Telegram& request) const;
  void end_try();
  // `timed` says that `end` is the cycle's own.
  void close(bool timed = false, Time end = {});
  void admit(const Cycle& cycle, const Telegram& reply, Time time);

  Collector& collector_;
  DpSlaves& dp_;
  std::optional<Cycle> open_;
  std::array<Silence, 128> silence_;
  std::array<StatusOnly, 128> status_only_;
  // The frame count bit of each master's last request to each station.
  std::array<std::bitset<128>, 128> fcb_known_;
  std::array<std::bitset<128>, 128> fcb_;
  std::array<bool, 128> replied_{};  // to the last request that it was sent
};

}  // namespace fieldtap::measure::profibus
