#pragma once

#include <array>
#include <bit>
#include <optional>

#include "daemon/measure/profibus/message_cycles.h"

namespace fieldtap::measure::profibus {

// Notes the signs that causes are told from. It follows whose turn it is to send, and charges
// damage to that station: the addresses in a damaged frame may be damaged too.
class Witness {
 public:
  explicit Witness(Collector& collector);

  void on_request(const Telegram& request, Time time, Idle idle) {
    before_master({request.sa, request.da, time, idle});
    if (request.ssap == kClass2Sap || (request.dsap && flags(request.da).damaged)) [[unlikely]]
      note_request(request, time);
    // A master that fills a constant cycle polls itself, and does not wait for that.
    const bool wants_reply =
        request.fc.expects_reply() && request.da != kBroadcast && request.da != request.sa;
    const bool poll = request.fc.request() == Request::kFdlStatus;
    turn_ = !wants_reply ? Turn::kMaster : poll ? Turn::kPolled : Turn::kAsked;
    master_ = last_sender_ = request.sa;
    asked_ = request.da;
    asked_for_data_ = !request.dsap;
  }

  void on_token(const Telegram& token, Time time, Idle idle) {
    before_master({token.sa, token.da, time, idle, true});
    turn_ = token.sa == token.da ? Turn::kMaster : Turn::kPassed;
    alone_ = token.sa == token.da;
    last_sender_ = token.sa;
    master_ = token.da;
  }

  // `answers` says that it is the reply to the latest request.
  void on_reply(const Telegram& reply, Time time, Idle idle, bool answers) {
    if (stretch_ || !answers || reply.dsap || idle.length > slow_ || flags(asked_).any() ||
        reply.fc.reply() == Reply::kSapNotEnabled) [[unlikely]]
      return note_reply(reply, time, idle, answers);
    turn_ = Turn::kMaster;
    last_sender_ = asked_;
  }

  // A damaged frame, junk or a gap. `idle` is the time since the last valid frame.
  void on_unreadable(const Frame& frame, Idle idle);
  // What comes next will not be heard.
  void abandon();

 private:
  static constexpr std::uint8_t kClass2Sap = 50;

  // Who is to send next.
  enum class Turn : std::uint8_t {
    kMaster,  // `master_` goes on
    kPassed,  // `master_` has just been sent the token
    kPolled,  // `asked_` may answer, if it is there
    kAsked,   // `asked_` should answer
    kUnknown,
  };
  struct MasterFrame {
    Address sender;
    Address receiver;
    Time time;
    Idle idle;
    bool token = false;
  };
  // All that is unreadable since the last valid frame.
  struct Stretch {
    Time time;
    Idle idle;
    std::size_t bytes = 0;
    bool damaged_frame = false;
    bool several_frames = false;
    bool like_the_masters = false;
    bool holds_a_reply = false;  // a whole one, and more after it
    bool starts_with_ack = false;
    bool ends_like_a_frame = false;
  };
  // What the latest exchange with a station came to.
  struct Flags {
    bool silent = false;
    bool retried = false;  // it answered, but only after a silence
    bool damaged = false;
    bool refused = false;
    bool any() const { return std::bit_cast<std::uint32_t>(*this) != 0; }
  };
  struct Peer {
    Duration slot_time{};  // of a master, once it has waited in vain
    Address refused_to{};
    std::array<std::optional<std::uint16_t>, 2> idents;  // the latest, and the other one before it
  };

  void before_master(const MasterFrame& next) {
    if (stretch_ || turn_ > Turn::kPassed || next.sender != master_ || token_repeats_ > 0 ||
        next.idle.length > slow_) [[unlikely]]
      note_master(next);
  }
  Flags& flags(Address station) { return flags_[number(station)]; }
  Duration slot_time(Address master) const;
  bool is_late(Idle idle, Address master) const;
  bool is_the_masters(Bytes damaged) const;

  void note_master(const MasterFrame& next);
  void note_wait(const MasterFrame& next);
  void note_hold(const MasterFrame& next);
  void note_request(Telegram request, Time time);
  void note_reply(Telegram reply, Time time, Idle idle, bool answers);
  void note_answer(const Telegram& reply, Time time);
  // `repeated` says that the master's next frame went to the station that it had asked.
  void end_stretch(bool repeated);
  std::optional<Address> charge(const Stretch& stretch, bool repeated);
  std::optional<Address> charge_reply(const Stretch& stretch, bool repeated);

  Collector& collector_;
  bool exact_;
  Duration default_slot_time_{};
  Duration latest_slot_time_{};
  Duration character_{};
  Duration tail_{};                  // no frame follows another so soon unasked
  Duration slow_ = Duration::max();  // no shorter pause is of interest

  Turn turn_ = Turn::kUnknown;
  Address master_{};
  Address asked_{};
  Address last_sender_{};
  bool asked_for_data_ = false;
  bool alone_ = true;  // the latest token went to its own sender
  int token_repeats_ = 0;
  std::optional<Stretch> stretch_;
  std::array<Flags, 128> flags_{};
  std::array<Peer, 128> peers_{};
};

}  // namespace fieldtap::measure::profibus
