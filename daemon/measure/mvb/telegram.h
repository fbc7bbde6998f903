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
  // The rest are set for a valid reply.
  Data data;
  Time reply_start;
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
