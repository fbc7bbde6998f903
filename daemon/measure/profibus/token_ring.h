#pragma once

#include <array>
#include <optional>
#include <vector>

#include "daemon/measure/profibus/detail.h"
#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure::profibus {

// What came before a master's frame.
enum class Pause : std::uint8_t {
  kUnknown,  // the stamps cannot tell
  kShort,    // no more than a master takes between its own frames
  kLong,
  kTimeout,  // long enough for a master to claim the token
};

// A token frame as heard.
struct Pass {
  Address from{};
  Address to{};
  Time start;
  Time end;
  Pause pause = Pause::kUnknown;
};

// Follows the token. A token frame has no checksum and may not be taken, so each waits here until
// the next frame from a master shows what became of it.
class TokenRing {
 public:
  explicit TokenRing(Collector& collector) : collector_(collector) {}

  void on_token(const Pass& pass);
  void on_request(Address sender, bool fdl_status, Time time);
  // `hidden_bytes` of it could have been anything, tokens included.
  void on_unreadable(std::size_t hidden_bytes);
  void on_gap();
  void on_unsure_stamps();
  void settle();

  std::vector<Address> members() const;

 private:
  struct Offer {
    // Field by field, since copying a struct that was just written that way stalls the processor.
    Offer(const Pass& first, bool noisy)
        : pass{first.from, first.to, first.start, first.end, first.pause},
          first_try(first.start),
          after_noise(noisy) {}
    Pass pass;  // the latest try
    Time first_try;
    int tries = 1;
    bool after_noise;
  };
  enum class Next : std::uint8_t { kFdlStatus, kPassToOther, kOther };

  std::optional<Address> mute_receiver(const Pass& claim) const;
  void break_if_unsure();
  void resolve(Address sender, Next next, Time time);
  void resolve_unusual(Address sender, Next next, Time time);
  bool pair_is_claim(Next next) const;
  void claim(const Offer& first, const Pass& second);
  void take(const Offer& offer, std::optional<Time> first_frame);
  void not_taken(const Offer& offer);
  void update_members(const Pass& pass);
  void enrol(Address master, Time time);
  void drop(Address master, Time time, std::string text);

  Collector& collector_;
  std::optional<Offer> offer_;
  std::optional<Offer> second_;  // a second token to itself right after offer_: perhaps a claim
  std::optional<Address> holder_;
  std::optional<Address> suspect_;  // it lost the token, and the claimer has not passed it on yet
  std::array<bool, 128> members_{};
  std::array<bool, 128> dropped_{};
  std::array<std::optional<Address>, 128> successor_;
  std::size_t hidden_bytes_ = 0;  // since the last frame from a master
  bool unsure_ = false;           // of the stamps of passes that are still pending
  bool fresh_ = true;             // no token was followed since the start, a gap or a long silence
  bool idles_ = false;            // this bus's lone master passes to itself with nothing between
};

}  // namespace fieldtap::measure::profibus
