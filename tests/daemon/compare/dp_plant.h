#pragma once

#include <array>
#include <utility>

#include "daemon/base/random.h"
#include "decoders/frame.h"
#include "decoders/profibus/telegram.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::test {

// A PLC at address 2 that polls slaves from address 3, with the pauses of a real one: it has GAP
// polls and Global_Control, which scenarios lack. Lengths are in bit times.
struct DpPlant {
  enum class Pacing : std::uint8_t { kNone, kTokens, kFiller, kSilence };

  BitRate rate{1'500'000};
  Duration duration = std::chrono::seconds{30};
  int slaves = 8;
  Pacing pacing = Pacing::kNone;  // how the PLC waits for the end of `cycle`
  Duration cycle = std::chrono::milliseconds{10};
  bool panel = false;   // a master at address 1, with messages at random
  double sitting = 0;   // which at half its visits keeps the token so long in silence
  double slowness = 0;  // slave 5 takes up to so much longer in the second half of the run
  Duration stall{};     // the PLC stops once for so long, two thirds through
  std::uint64_t seed = 1;
};

class DpTraffic {
 public:
  explicit DpTraffic(const DpPlant& plant)
      : plant_(plant), limits_(profibus::defaults_at(plant.rate)), random_(plant.seed) {
    for (Time due; now_ < Time{plant.duration};) {
      due = std::max(due + plant.cycle, now_ + plant.cycle / 2);
      poll_slaves();
      pace(due);
      pass_token();
    }
  }

  std::span<const Frame> frames() const { return frames_.frames(); }
  double mean_reply_bits(int slave) const {
    return 13 + (slave * 37 % 10) * limits_.max_tsdr / 20.0;
  }

 private:
  using Request = profibus::Request;

  void put(const profibus::Telegram& telegram, double idle) {
    bytes_.clear();
    profibus::encode(telegram, bytes_);
    frames_.add({.time = now_, .bytes = bytes_});
    now_ += profibus::wire_time(bytes_.size(), plant_.rate) + plant_.rate.time_of(idle);
  }

  static profibus::Telegram from_to(int from, int to, profibus::FunctionCode fc, std::size_t size) {
    static const ByteVector data(240);
    return {.da = static_cast<Address>(to),
            .sa = static_cast<Address>(from),
            .fc = fc,
            .data = Bytes(data).first(size)};
  }

  double idle() { return limits_.tid1 + 3 * random_.uniform(); }

  void exchange(int master, int slave, std::size_t out, std::size_t in, double delay) {
    const bool fcb = fcb_[master][slave] = !fcb_[master][slave];
    auto request = from_to(master, slave,
                           {master == 2 ? Request::kSrdHigh : Request::kSrdLow, fcb, true}, out);
    if (master != 2) request.dsap = request.ssap = 20;
    put(request, delay);
    const auto type =
        slave == 2 ? profibus::StationType::kMasterInRing : profibus::StationType::kSlave;
    auto reply = from_to(slave, master, {profibus::Reply::kDataLow, type}, in);
    if (in == 0) reply.delimiter = profibus::Delimiter::kShortAck;
    put(reply, idle());
  }

  void token(int from, int to) {
    auto telegram = from_to(from, to, {}, 0);
    telegram.delimiter = profibus::Delimiter::kToken;
    put(telegram, limits_.tid1);
  }

  void poll_slaves() {
    if (now_ >= control_due_) {
      control_due_ +=
          std::max<Duration>(std::chrono::milliseconds{100}, plant_.rate.time_of(50'000));
      auto control = from_to(2, 127, {Request::kSdnHigh, false, false}, 2);
      control.dsap = 58;
      control.ssap = 62;
      put(control, limits_.max_tsdr);
    }
    for (int slave = 3; slave < 3 + plant_.slaves; ++slave) {
      double delay = mean_reply_bits(slave) * (0.85 + 0.3 * random_.uniform());
      if (slave == 5 && now_ > Time{plant_.duration / 2})
        delay += plant_.slowness * random_.uniform();
      exchange(2, slave, slave * 7 % 5 * 6, slave * 3 % 7 * 4, delay);
      if (slave == 4 && now_ > Time{plant_.duration * 2 / 3})
        now_ += std::exchange(plant_.stall, {});
    }
    // It sweeps its GAP, one address a cycle, and then rests for as long.
    if (++gap_ < 127) put(from_to(2, gap_, {Request::kFdlStatus, false, false}, 0), limits_.tsl);
    if (gap_ >= 200) gap_ = 2 + plant_.slaves;
  }

  void pace(Time due) {
    using enum DpPlant::Pacing;
    while (plant_.pacing == kTokens && now_ < due) pass_token();
    while (plant_.pacing == kFiller && now_ + plant_.rate.time_of(66 + limits_.tid1) < due)
      put(from_to(2, 2, {Request::kFdlStatus, false, false}, 0), limits_.tid1);
    if (plant_.pacing != kNone) now_ = std::max(now_, due);
  }

  void pass_token() {
    if (!plant_.panel) return token(2, 2);
    token(2, 1);
    while (random_.chance(0.15))
      exchange(1, 2, 10 + random_.below(60), random_.below(100), 30 + 20 * random_.uniform());
    if (random_.chance(0.5)) now_ += plant_.rate.time_of(plant_.sitting);
    token(1, 2);
  }

  DpPlant plant_;
  profibus::RateDefaults limits_;
  base::Random random_;
  FrameBatch frames_;
  ByteVector bytes_;
  Time now_;
  Time control_due_;
  int gap_ = 100;
  std::array<std::array<bool, 128>, 3> fcb_{};
};

}  // namespace fieldtap::test
