#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "daemon/capture/stream/byte_stream.h"

namespace fieldtap::capture::inline live {

// Makes sense of a serial port's bytes: what they are, and whether the rate is right. It does no
// I/O and reads no clock.
class PortListener {
 public:
  // `origin.baud` is the port's rate now. Where that is a guess, bytes that make no sense are not
  // the bus's, and another rate is asked for.
  PortListener(StreamOrigin origin, bool guessing, FrameBatcher& batcher);

  void feed(const Reading& reading);
  // Nothing has come for a while.
  void wait(Time now);
  void interrupt(const Frame& gap);
  void finish();

  // Bytes came and made no sense.
  bool wants_another_rate() const { return rate_failed_; }
  // No rate has given frames, and no bytes are waiting to be judged.
  bool hears_nothing() const { return guessing_ && !decoder_ && held_.empty(); }
  void set_rate(BitRate rate);

 private:
  struct HeldRead {
    std::size_t size;
    Time arrival;
  };

  void watch_sense(bool sound, const Reading& reading);
  bool has_held_enough(Time now) const;
  void judge(bool enough);
  void adopt(StreamContent content);
  void reject();
  void release();

  StreamOrigin origin_;
  bool guessing_;
  StreamSlot slot_;
  std::unique_ptr<StreamDecoder> decoder_;
  StreamContent content_ = StreamContent::kProfibus;
  bool sure_ = false;
  bool rate_failed_ = false;
  bool interrupted_ = false;

  // While unsure, reads wait here to be judged.
  ByteVector held_;
  ByteVector held_errors_;
  std::vector<HeldRead> held_reads_;
  std::size_t judged_ = 0;

  // Bytes in a row that made no sense.
  std::size_t senseless_ = 0;
  Time senseless_since_;
  Time last_arrival_;
  bool warned_ = false;
};

}  // namespace fieldtap::capture::inline live
