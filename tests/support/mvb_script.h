#pragma once

#include <vector>

#include "decoders/mvb/supervision.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::test {

// Writes MVB traffic with the usual gaps: 4 µs around a reply, and 2 µs around a trailer.
class MvbScript {
 public:
  Time now() const { return now_; }
  MvbScript& at(Duration time);
  MvbScript& wait(Duration time);

  MvbScript& master(mvb::Request request);
  MvbScript& slave(Bytes data);
  MvbScript& word(std::uint16_t reply);
  // The master waits out its reply time.
  MvbScript& silence();
  MvbScript& garble(Duration length = mvb::kMasterFrameTime);
  // It follows the last slave frame after `gap`.
  MvbScript& trailer(std::uint16_t device, bool high, Duration gap = std::chrono::microseconds{2});
  MvbScript& gap();

  // Whole telegrams.
  MvbScript& port(std::uint16_t address, std::uint16_t value = 0);
  MvbScript& status(std::uint16_t device, std::uint16_t bits);
  MvbScript& poll_message(std::uint16_t device) {
    return master({mvb::FCode::kMessageData, device});
  }
  // A message in one packet.
  MvbScript& message(std::uint16_t from, std::uint16_t to = 1, bool is_call = true,
                     std::uint16_t reference = 0);

  std::span<const Frame> frames() const { return batch_.frames(); }

  mvb::Captured captured;  // of the frames to come

 private:
  MvbScript& add(const ByteVector& bytes, Duration pause = std::chrono::microseconds{4});

  Time now_{std::chrono::microseconds{100}};
  Time last_end_;
  std::uint16_t references_ = 0;
  FrameBatch batch_;
};

}  // namespace fieldtap::test
