#pragma once

#include <optional>

#include "daemon/measure/mvb/stats.h"
#include "daemon/measure/statistics/distribution.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::measure::mvb {

// A master frame and what answered it.
struct Telegram {
  enum class Reply : std::uint8_t {
    kSilence,
    kValid,
    kGarbled,
    kCollision,
    kUnheard,  // the capture broke off first
  };

  Request request;
  Time start;
  bool own_stamp = true;
  // Rises with everything before it that may have been a master frame and could not be read.
  Count unreadable_before = 0;

  Reply reply = Reply::kSilence;
  Time reply_start;
  // Of a garbled reply.
  Damage damage = Damage::kNone;
  std::uint8_t wrong_size = 0;  // its data bytes, where nothing else is wrong with it
  std::uint8_t fragments = 0;
  bool after_silence = false;  // the late reply to an earlier poll may have run into it
  // The rest are set for a valid reply.
  Line lacking = Line::kUnknown;  // the one of two lines that did not carry it
  Data data;
  Time reply_end;
  std::optional<Duration> reply_gap;
  std::optional<Trailer> trailer;
  Time trailer_start;

  // How long it kept the bus, up to the earliest start of the next.
  Duration length{};

  Address address() const { return Address{request.address}; }
  bool answered() const { return reply == Reply::kValid; }
  std::uint16_t reply_word() const { return load_big_endian<std::uint16_t>(data.bytes()); }
};

}  // namespace fieldtap::measure::mvb
