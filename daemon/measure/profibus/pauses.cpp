#include "daemon/measure/profibus/pauses.h"

#include <bit>

#include "decoders/profibus/pa.h"
#include "decoders/profibus/telegram.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::measure::profibus {
namespace {

using namespace fieldtap::profibus;

// Which of the bus's timers a pause follows.
enum class Timer : std::uint8_t {
  kUnknown,  // beside damage
  kReplyDelay,
  kIdleAfterReply,
  kIdleAfterToken,
  kIdleAfterSend,  // that asks for no reply
  kSlotTime,
  kFiller,  // an equidistant master asks itself for its status, and waits for no reply
};

enum class Purpose : std::uint8_t { kUnknown, kToken, kStatus, kData, kService };

struct PauseName {
  Timer timer;
  Purpose before;
  Purpose after;
  std::uint8_t sender;
  std::uint32_t receiver;
};

constexpr std::uint8_t kAnyStation = 255;

Purpose purpose_of(const Telegram& telegram) {
  if (telegram.is_token()) return Purpose::kToken;
  if (telegram.fc.request() == Request::kFdlStatus) return Purpose::kStatus;
  return telegram.dsap ? Purpose::kService : Purpose::kData;
}

Timer timer_after(const Telegram& telegram) {
  if (telegram.is_token()) return Timer::kIdleAfterToken;
  if (telegram.da == telegram.sa) return Timer::kFiller;
  const bool waits = telegram.fc.expects_reply() && telegram.da != kBroadcast;
  return waits ? Timer::kSlotTime : Timer::kIdleAfterSend;
}

class FdlPauses final : public PauseSorter {
 public:
  explicit FdlPauses(BitRate rate) : rate_(rate) {}

  Key sort(const Frame& frame) override {
    PauseName name{.timer = timer_, .before = purpose_};
    if (frame.kind != FrameKind::kValid) {
      name.timer = timer_ = Timer::kUnknown;
    } else if (const Telegram telegram = parse(frame.bytes);
               telegram.is_token() || telegram.is_request()) {
      name.after = purpose_ = purpose_of(telegram);
      name.sender = static_cast<std::uint8_t>(telegram.sa);
      asked_ = telegram.da;
      // A master asks each address of its GAP in the same way.
      if (purpose_ != Purpose::kStatus) name.receiver = static_cast<std::uint8_t>(asked_);
      timer_ = timer_after(telegram);
    } else {
      name.timer = timer_ == Timer::kSlotTime ? Timer::kReplyDelay : Timer::kUnknown;
      name.sender = static_cast<std::uint8_t>(asked_);
      timer_ = Timer::kIdleAfterReply;
    }
    return name.timer == Timer::kUnknown ? family_of(0) : std::bit_cast<Key>(name);
  }

  Key family_of(Key key) const override {
    return std::bit_cast<Key>(
        PauseName{.timer = std::bit_cast<PauseName>(key).timer, .sender = kAnyStation});
  }

  PauseKind describe(Key key) const override {
    const auto name = std::bit_cast<PauseName>(key);
    const RateDefaults& defaults = defaults_at(rate_);
    const auto us = [this](double bits) { return bits * 1e6 / rate_.per_second(); };
    PauseKind kind{.family = static_cast<int>(name.timer),
                   .sender = static_cast<int>(name.sender),
                   .usual = us(defaults.tid1),
                   .least = us(kTsynBits),
                   .family_spread = us(defaults.tid1),
                   .own_spread = us(defaults.tid1 / 5.0),
                   .jitter = us(3),
                   .stall_odds = name.after == Purpose::kToken ? 2.0 : 1.0};
    if (name.timer == Timer::kReplyDelay) {
      kind.usual = kind.family_spread = kind.own_spread = us(defaults.max_tsdr / 3.0);
      kind.least = us(kMinTsdrBits);
      kind.stall_odds = 0.05;
      if (name.sender != kAnyStation) kind.replier = Address{name.sender};
    } else if (name.timer == Timer::kSlotTime) {
      kind.usual = kind.family_spread = us(defaults.tsl);
    } else if (name.timer == Timer::kIdleAfterSend) {
      kind.usual = kind.family_spread = us(defaults.max_tsdr);
    } else if (name.timer == Timer::kFiller && name.after != Purpose::kStatus) {
      // What is left of the cycle when no further filler fits.
      kind.own_spread = kind.jitter = us(50);
    } else if (name.timer == Timer::kUnknown) {
      kind.least = 0;
      kind.jitter = kind.usual;
      kind.stall_odds = 50;
      kind.beside_damage = true;
    }
    return kind;
  }

  double byte_time() const override { return kCharacterBits * 1e6 / rate_.per_second(); }

 private:
  BitRate rate_;
  Timer timer_ = Timer::kUnknown;  // that runs after the last frame
  Purpose purpose_ = Purpose::kUnknown;
  Address asked_{};
};

}  // namespace

std::unique_ptr<PauseSorter> make_pause_sorter(BitRate rate) {
  return rate == kPaRate ? nullptr : std::make_unique<FdlPauses>(rate);
}

std::optional<HostStamps> find_host_stamps(std::span<const Frame> frames, BitRate rate,
                                           Duration resolution) {
  // A desktop's clock may move in steps of 16 ms. A coarser one shows nothing of the reads.
  if (rate == kPaRate || resolution > std::chrono::milliseconds{20}) return std::nullopt;
  const Duration near = rate.time_of(1) + resolution;
  std::size_t touching = 0;
  std::size_t together = 0;
  for (std::size_t i = 1; i < frames.size(); ++i) {
    const Duration step = std::chrono::abs(frames[i].time - frames[i - 1].time);
    const std::size_t before = frames[i - 1].bytes.size();
    const Duration idle = step - wire_time(before, rate);
    touching += std::chrono::abs(idle) <= near && near < rate.time_of(kTsynBits / 2.0) ? 1 : 0;
    together += 2 * step < wire_time(std::min(before, frames[i].bytes.size()), rate) ? 1 : 0;
  }
  if (std::max(touching, together) * 6 <= frames.size()) return std::nullopt;
  return touching > together ? HostStamps::kWorkedBack : HostStamps::kOnArrival;
}

}  // namespace fieldtap::measure::profibus
