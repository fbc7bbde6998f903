#include "decoders/line/senders.h"

#include <algorithm>
#include <utility>

#include "decoders/mvb/supervision.h"
#include "decoders/mvb/telegram.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::line {
namespace {

class ProfibusSenders final : public SenderFinder {
 public:
  std::optional<Transmitter> next(const Frame& frame) override {
    const auto asked = std::exchange(asked_, std::nullopt);
    if (frame.kind != FrameKind::kValid) {
      const auto header = profibus::parse_damaged_header(frame.bytes);
      return header && asked && header->sa == asked->address ? asked : std::nullopt;
    }
    const profibus::Telegram telegram = profibus::parse(frame.bytes);
    if (telegram.is_short_ack()) return asked;
    if (telegram.is_request() && telegram.fc.expects_reply()) asked_ = {.address = telegram.da};
    return Transmitter{.address = telegram.sa};
  }

 private:
  std::optional<Transmitter> asked_;
};

// No MVB frame names its sender. A reply is from whom its poll named, and a poll from the device
// that last said it was master, or accepted to be.
class MvbSenders final : public SenderFinder {
 public:
  std::optional<Transmitter> next(const Frame& frame) override {
    const auto asked = std::exchange(asked_, std::nullopt);
    const mvb::FrameView view(frame.bytes);
    const bool valid = frame.kind == FrameKind::kValid;
    if (view.type() == mvb::FrameType::kMaster) {
      note_poll(frame.time);
      if (valid) asked_ = view.request();
      return master_;
    }
    const bool in_time = frame.time - polled_ < mvb::kMasterFrameTime + mvb::kReplyTimeout;
    if (view.type() != mvb::FrameType::kSlave || !asked || !in_time) return std::nullopt;
    const Address address{asked->address};
    if (mvb::is_process_data(asked->f_code)) return Transmitter{Transmitter::Kind::kPort, address};
    if (!mvb::addresses_device(asked->f_code)) return std::nullopt;
    if (valid) note_reply(asked->f_code, address, view.word());
    return Transmitter{.address = address};
  }

 private:
  // Longer than a basic period.
  static constexpr Duration kPauseOfATakeover = std::chrono::microseconds{2600};

  // After a longer pause than ever, another administrator may have stepped in.
  void note_poll(Time time) {
    const Duration pause = polled_ == Time{} ? Duration{} : time - polled_;
    const Duration usual = std::max(2 * longest_pause_, kPauseOfATakeover);
    if (pause > usual && is_named()) master_.reset();
    longest_pause_ = std::max(longest_pause_, std::min(pause, usual));
    polled_ = time;
  }

  void note_reply(mvb::FCode code, Address device, std::uint16_t word) {
    if (code == mvb::FCode::kMastershipTransfer && mvb::MastershipReply{word}.accepted())
      master_ = {.address = device};
    if (code != mvb::FCode::kDeviceStatus || !mvb::DeviceStatus{word}.is_master()) return;
    if (master_ && !is_named()) master_->address = device;
    if (!master_ || master_->address != device) master_ = {.address = device};
  }

  bool is_named() const { return master_ && master_->address != Address{}; }

  std::optional<mvb::Request> asked_;
  std::optional<Transmitter> master_ = Transmitter{Transmitter::Kind::kFirstMaster};
  Time polled_;
  Duration longest_pause_{};
};

}  // namespace

std::unique_ptr<SenderFinder> make_profibus_senders() {
  return std::make_unique<ProfibusSenders>();
}

std::unique_ptr<SenderFinder> make_mvb_senders() { return std::make_unique<MvbSenders>(); }

}  // namespace fieldtap::line
