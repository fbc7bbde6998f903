#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <optional>

#include "daemon/base/descriptor.h"
#include "daemon/capture/io/source.h"
#include "daemon/simulate/adapter.h"
#include "decoders/sniffer/protocol.h"

namespace fieldtap::simulate {

// A pseudo-terminal that delivers frames in real time. Like a bus, it does not wait for a
// listener: what nobody reads is lost. Frames must count from time zero.
class PacedTerminal final : public capture::FrameSink {
 public:
  // It speaks the sniffer protocol, or with an `adapter` gives the bare bytes as that sends them.
  // `link` becomes a symbolic link to the terminal for as long as this lives. Once `stopping`
  // returns true, nothing more is waited for. Throws UserError.
  PacedTerminal(std::filesystem::path link, BitRate rate,
                const std::optional<AdapterOptions>& adapter, std::function<bool()> stopping);
  ~PacedTerminal() override;
  PacedTerminal(const PacedTerminal&) = delete;
  PacedTerminal& operator=(const PacedTerminal&) = delete;

  void on_stream(capture::StreamId stream, const StreamInfo& info) override;
  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override;
  void on_heartbeat(capture::StreamId /*stream*/, Time now) override { pass_time(now); }

  // Delivers the rest, and gives the listener time to read it: closing throws unread bytes away.
  void finish();

 private:
  void make_link() const;
  bool has_listener() const;
  void pass_time(Time until);
  void deliver_at(Time time);

  std::filesystem::path link_;
  std::optional<Adapter> adapter_;
  std::function<bool()> stopping_;
  base::Descriptor master_;
  std::filesystem::path device_;
  std::optional<sniffer::Encoder> encoder_;
  std::chrono::steady_clock::time_point began_;
  ByteVector pending_;
  Time due_;  // when `pending_` is delivered, at the earliest
  Time status_due_;
  bool stalled_ = false;  // the listener has stopped reading
};

}  // namespace fieldtap::simulate
