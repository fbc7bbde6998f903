#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>

#include "daemon/measure/profibus/message_cycles.h"
#include "daemon/measure/profibus/poll_cycle.h"

namespace fieldtap::measure::profibus {

// Reads each master's cycle and bus parameters off the wire.
class Masters {
 public:
  explicit Masters(Collector& collector);

  void on_token(const Telegram& token, Idle idle);
  void on_request(const Telegram& request, Service service, Time time, Idle idle);
  void on_reply() { before_ = Before::kReply; }
  void on_unreadable();
  // Whole exchanges may have gone unheard, or their stamps are wrong.
  void doubt();

  std::map<Address, BusParameters> parameters() const;

 private:
  // The frame before a master's, which says what its pause was.
  enum class Before : std::uint8_t { kReply, kToken, kSend, kQuestion, kOther };

  // The latest values of something, so that a changed setting shows.
  template <typename Value, std::size_t Size>
  struct Latest {
    std::array<Value, Size> values{};
    std::size_t count = 0;

    void add(Value value) { values[count++ % Size] = value; }
    std::span<const Value> all() const { return {values.data(), std::min(count, Size)}; }
  };
  using Pauses = Latest<Duration, 64>;

  // Its search for new stations.
  struct Sweep {
    std::optional<Address> asked;  // last
    Time time;
    bool in_step = false;   // that address followed the one before it
    bool scanning = false;  // this visit's requests are a tool's live list
    int in_visit = 0;
  };

  struct Master {
    Master(Collector& collector, Address address) : cycle(collector, address) {}

    PollCycle cycle;
    std::array<Pauses, 4> pauses;  // by Before
    std::optional<Address> successor;
    Sweep sweep;
    std::optional<Address> hsa;
    Latest<Duration, 8> gap_pauses;
    // By station: the last request, and how often that was a repeat.
    std::array<FunctionCode, 128> asked{};
    std::array<std::uint8_t, 128> repeats{};
    Latest<int, 8> retries;  // before it gave a station up
  };

  Master& sender(Address address, Idle idle);
  static bool is_repeat(Master& master, const Telegram& request);
  static void on_status_request(Master& master, const Telegram& request, Time time);
  std::optional<double> usual_bits(const Pauses& pauses, int most) const;
  BusParameters parameters_of(const Master& master) const;

  Collector& collector_;
  std::array<std::unique_ptr<Master>, 128> masters_;
  Duration longest_idle_ = Duration::max();
  Before before_ = Before::kOther;
  Address speaker_{};  // who is to send next
  Address passer_{};   // who sent the last token
};

}  // namespace fieldtap::measure::profibus
