#pragma once

#include "daemon/capture/logic/receiver.h"

namespace fieldtap::capture::logic {

// Samples of one byte, with channels D0 to D7.
Signal byte_signal(std::string name, double sample_rate);

// Takes samples of `unit_size` bytes each, in which a channel's number is its bit.
class SampleReceiver {
 public:
  SampleReceiver(Signal signal, std::size_t unit_size, InputOptions options);

  // The bytes may end inside a sample.
  void add(Bytes bytes, FrameSink& sink);
  void finish(FrameSink& sink) { receiver_.finish(sink); }
  const Receiver& receiver() const { return receiver_; }

 private:
  Bytes byte_lane(Bytes bytes, std::size_t lane);

  Receiver receiver_;
  std::size_t unit_size_;
  line::Tick count_ = 0;
  ByteVector pending_;  // of samples wider than a byte
  ByteVector lane_;
};

}  // namespace fieldtap::capture::logic
