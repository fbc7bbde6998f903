#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "daemon/models/queueing/queues.h"
#include "daemon/models/scenario/fault_kinds.h"
#include "daemon/simulate/generator/options.h"
#include "decoders/frame.h"

namespace fieldtap::simulate::inline generator {

// Where a generator puts its frames, and learns of the faults. Times count from zero.
class Wire {
 public:
  Wire(const models::Scenario& scenario, const TrafficOptions& options);

  void send(Duration start, Bytes bytes, Damage damage = Damage::kNone);
  // Sends the frame, which `noise` faults may damage. Returns whether it arrived whole.
  // `first` and `count` give the bytes in which a bit may flip; the bus's checks must notice that.
  bool send_through_noise(Duration start, Address sender, Bytes bytes, std::size_t first,
                          std::size_t count);
  // Sends bytes that may be anything. Should they make a whole frame though `marked` by the
  // receiver, it is damaged all the same.
  void send_received(Duration start, Bytes bytes, bool marked);
  // For a frame as a sniffer gives it. Its time counts from zero.
  void send(Frame frame) {
    frame.time += options_.start.time_since_epoch();
    batch_.add(frame);
  }
  // Records the truth about a message whose first frame starts at `sent`.
  void record(const models::Message& message, Address to, Duration sent) const;
  // One line for the user on how the scenario was fitted to the wire.
  void warn(std::string text) { warnings_.push_back(std::move(text)); }

  // The fault of that kind which holds for the station now, or null.
  const models::Fault* fault(models::FaultKind kind, Address station, Duration now) const;
  bool is_lost(Address station, Duration now) const {
    return fault(models::FaultKind::kStationLost, station, now) != nullptr;
  }
  // True once for each `token-lost` fault, when its time has come.
  bool loses_token(Duration now);
  // For payloads and jitter. The queues have their own numbers.
  base::Random& random() { return random_; }

  FrameBatch& batch() { return batch_; }
  std::vector<std::string>& warnings() { return warnings_; }

 private:
  const models::Scenario& scenario_;
  const TrafficOptions& options_;
  base::Random random_;
  std::vector<Duration> token_losses_;  // the next one last
  FrameBatch batch_;
  ByteVector damaged_;
  std::vector<std::string> warnings_;
};

// One bus's traffic. The scenario and the wire outlive it.
class Generator {
 public:
  virtual ~Generator() = default;

  // Sends one token visit or basic period, and returns when the next starts. Time must advance.
  virtual Duration step() = 0;
};

// A bus joins `simulate` with one of these in traffic.cpp.
struct GeneratorType {
  Protocol protocol;
  std::span<const models::FaultKind> faults;  // those that it can stage
  // Throws UserError where the scenario cannot be put on the wire.
  std::unique_ptr<Generator> (*make)(const models::Scenario& scenario, std::uint64_t seed,
                                     Wire& wire);
};

template <typename Traffic>
std::unique_ptr<Generator> make_generator(const models::Scenario& scenario, std::uint64_t seed,
                                          Wire& wire) {
  return std::make_unique<Traffic>(scenario, seed, wire);
}

// Throws UserError, which starts with the scenario's line where that is known.
[[noreturn]] void refuse(std::uint32_t line, const std::string& text);

}  // namespace fieldtap::simulate::inline generator
