#pragma once

// PROFIBUS PA sends the same telegrams on the Manchester line of H1, with that line's CRC in place
// of the checksum and the end delimiter. Frames hold them in the RS-485 form.

#include "decoders/base/bytes.h"
#include "decoders/base/time.h"

namespace fieldtap::profibus {

// No RS-485 segment runs at this rate, so it tells PA apart.
inline constexpr BitRate kPaRate{31'250};

// Puts the RS-485 form of `body`, a PA frame without its CRC, into `out`. False if it is no
// telegram.
bool from_pa(Bytes body, ByteVector& out);
// The part of a telegram that PA sends before the CRC.
Bytes pa_body(Bytes telegram);

// How long a telegram of so many bytes takes, on RS-485 or on PA.
Duration telegram_time(std::size_t bytes, BitRate rate);

}  // namespace fieldtap::profibus
