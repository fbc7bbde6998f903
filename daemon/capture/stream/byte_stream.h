#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "daemon/capture/io/frame_batcher.h"

// What comes out of a serial port, live or saved to a file.
namespace fieldtap::capture::inline stream {

enum class StreamContent : std::uint8_t {
  kProfibus,     // the bus's own characters
  kSniffer,      // docs/sniffer-protocol.md
  kProcessData,  // 7E 21 records
};

// Empty while the bytes leave it in doubt. With `enough`, no more will be looked at, and less
// evidence will do.
std::optional<StreamContent> recognise_stream(Bytes bytes, bool enough);

// One read.
struct Reading {
  Bytes bytes;
  Bytes errors;                 // as in profibus::Chunk
  std::optional<Time> arrival;  // of its last byte; empty in a file
};

// Hands out the streams of one port or file, whose content may turn out other than was thought.
class StreamSlot {
 public:
  explicit StreamSlot(FrameBatcher& batcher) : batcher_(batcher) {}

  // Another bus gets a new stream, unless the present one has had nothing yet.
  void describe(const StreamInfo& info);
  FrameBatch& frames() {
    used_ = true;
    return batcher_.frames(*stream_);
  }
  void heartbeat(Time now) { batcher_.heartbeat(*stream_, now); }
  void warn(const std::string& text) { batcher_.warn(text); }

 private:
  FrameBatcher& batcher_;
  std::optional<StreamId> stream_;
  StreamInfo info_;
  bool used_ = false;
};

class StreamDecoder {
 public:
  virtual ~StreamDecoder() = default;

  // Returns whether the bytes completed anything sound.
  virtual bool feed(const Reading& reading) = 0;
  // Live: nothing more has come up to `now`.
  virtual void wait(Time /*now*/) {}
  // The port lost bytes, or the host's clock was set.
  virtual void interrupt(const Frame& gap) = 0;
  virtual void finish() = 0;
};

struct StreamOrigin {
  std::string place;  // for messages
  std::string name;   // for the stream
  std::optional<BitRate> baud;
  std::optional<Protocol> bus;  // as the user named it
  bool live = false;
};

// `head` is what the content was recognised by, and is yet to be fed. Throws UserError where the
// content is not of the bus that the user named.
std::unique_ptr<StreamDecoder> make_stream_decoder(StreamContent content, Bytes head,
                                                   const StreamOrigin& origin, StreamSlot& slot);

}  // namespace fieldtap::capture::inline stream
