#pragma once

#include <array>
#include <optional>
#include <vector>

#include "daemon/models/profibus/slave.h"

namespace fieldtap::models::profibus {

// A master, as the link needs to know it.
struct Requester {
  Address address;
  BusParameters bus;
};

// Whatever answers at an address.
struct Responder {
  std::optional<StationType> type;  // absent where nothing does
  TimeRange delay;
  double retry_share = 0;
  std::optional<SlaveDevice> device;
  std::optional<SlaveDevice> twin;  // the second one, during a `duplicate-address`
};

// A reply that the caller composes, since no state machine does.
struct GivenReply {
  Bytes data;
  Reply code = Reply::kDataLow;
  std::optional<TimeRange> delay;  // instead of the responder's own
};

// The clock of a bus, and its message cycles: request, reply or slot time, and retries. Each call
// starts at `now`, and leaves that where the next frame may start.
class Link {
 public:
  // Without a cable no frame is damaged, unless two overlap.
  Link(const Scenario& scenario, std::uint64_t seed, base::Random& random, Cable* cable);

  // Sets the frame count bits. Returns the reply, which lasts until the next call, or null.
  const Telegram* cycle(const Requester& master, Telegram request, Request function,
                        const GivenReply* given = nullptr);
  // What the station says it is, if it answers.
  std::optional<StationType> ask_status(const Requester& master, Address asked);
  void broadcast(const Requester& master, std::uint8_t dsap, std::uint8_t ssap, Bytes data);
  // Returns whether it arrived whole. No idle time follows.
  bool send_token(Address from, Address to);
  // The master asks for its own status, again and again.
  void fill(const Requester& master, Duration until);
  // A frame that its sender starts whatever else is on the bus.
  void intrude(const Transmission& frame) { stray_ = frame; }
  void fall_silent() { stray_.reset(); }
  // Makes the cycle that just succeeded last so long, besides what a fault added.
  void stretch_to(Duration service);

  // When the latest request started.
  Duration began() const { return began_; }
  std::uint64_t requests() const { return requests_; }
  bool is_heard() const { return cable_ != nullptr; }
  Duration bits(double count) const { return rate_.time_of(count); }
  Duration draw(TimeRange range) {
    return range.most - from_seconds(to_seconds(range.most - range.least) * random.uniform());
  }
  Responder& at(Address address) { return responders_[number(address)]; }
  // Bytes of process data, of which the first changes with each `next_data`.
  Bytes data(std::size_t size = kMaxDataBytes) const { return Bytes(data_).first(size); }
  void next_data() { ++data_[0]; }

  Duration now{};
  Faults faults;
  base::Random& random;

 private:
  struct Pair {
    bool counting = false;  // FCV
    bool fcb = true;
    bool failed = false;  // then it gets no retries
  };

  Duration length_of(const Telegram& telegram) const;
  bool send(const Telegram& telegram);
  bool meets_stray(const Telegram& telegram);
  void rest(const Requester& master, Duration least);
  bool try_once(const Requester& master, const Telegram& request, const GivenReply* given);
  bool hears(Responder& responder, const Telegram& request);
  void compose_replies(Responder& responder, const Telegram& request, const GivenReply* given);
  Duration delay_by_faults(Address responder);
  void answer_twice(const Fault& fault, TimeRange delay, Duration& wait);

  BitRate rate_;
  Cable* cable_;
  std::array<Duration, 256> lengths_;  // by the number of characters
  std::vector<Responder> responders_;
  std::vector<Pair> pairs_;  // by master x 128 + responder
  ByteVector data_;
  // A retry gets the same reply again.
  std::optional<Telegram> reply_;
  std::optional<Telegram> twins_reply_;
  std::optional<Transmission> stray_;  // one that is yet to start
  Duration began_{};
  Duration ended_{};  // the latest frame
  Duration slowed_by_{};
  std::uint64_t requests_ = 0;
};

}  // namespace fieldtap::models::profibus
