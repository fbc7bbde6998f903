#include "daemon/capture/logic/edges.h"

#include <algorithm>
#include <array>
#include <bit>

#include "daemon/base/fast_paths.h"

// Highway includes this file once for each instruction set, and picks one at run time.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "daemon/capture/logic/edges.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace fieldtap::capture::logic::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// One bit for each of 64 samples.
HWY_INLINE std::uint64_t levels_of(const std::uint8_t* samples, std::uint8_t mask) {
  const hn::CappedTag<std::uint8_t, 64> tag;
  std::uint64_t levels = 0;
  for (std::size_t i = 0; i < 64; i += hn::Lanes(tag)) {
    std::uint64_t part = 0;
    hn::StoreMaskBits(tag, hn::TestBit(hn::LoadU(tag, samples + i), hn::Set(tag, mask)),
                      reinterpret_cast<std::uint8_t*>(&part));
    if constexpr (std::endian::native == std::endian::big) part = __builtin_bswap64(part);
    levels |= part << i;
  }
  return levels;
}

// `size` is a multiple of 64, and `out` has room for as many edges. Returns how many it found.
// NOLINTNEXTLINE(misc-definitions-in-headers)
std::size_t scan_words(const std::uint8_t* samples, std::size_t size, std::uint8_t mask,
                       line::Tick first, bool high, line::Tick* out) {
  line::Tick* next = out;
  std::uint64_t before = high ? 1 : 0;
  for (std::size_t at = 0; at < size; at += 64) {
    const std::uint64_t levels = levels_of(samples + at, mask);
    const line::Tick base = first + static_cast<line::Tick>(at);
    for (auto changes = levels ^ (levels << 1 | before); changes != 0; changes &= changes - 1) {
      *next++ = base + static_cast<line::Tick>(hwy::Num0BitsBelowLS1Bit_Nonzero64(changes));
    }
    before = levels >> 63;
  }
  return next - out;
}

}  // namespace fieldtap::capture::logic::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fieldtap::capture::logic {

HWY_EXPORT(scan_words);

void find_edges(Bytes samples, int bit, line::Tick first, bool& high,
                std::vector<line::Tick>& out) {
  const auto mask = static_cast<std::uint8_t>(1 << bit);
  std::array<line::Tick, 2048> found;
  while (base::kFastPaths && samples.size() >= 64) {
    const std::size_t size = std::min(found.size(), samples.size() / 64 * 64);
    const std::size_t count =
        HWY_DYNAMIC_DISPATCH(scan_words)(samples.data(), size, mask, first, high, found.data());
    out.insert(out.end(), found.data(), found.data() + count);
    high = (samples[size - 1] & mask) != 0;
    first += static_cast<line::Tick>(size);
    samples = samples.subspan(size);
  }
  find_edges_scalar(samples, bit, first, high, out);
}

void find_edges_scalar(Bytes samples, int bit, line::Tick first, bool& high,
                       std::vector<line::Tick>& out) {
  for (const std::uint8_t sample : samples) {
    if (((sample >> bit & 1) != 0) != high) {
      high = !high;
      out.push_back(first);
    }
    ++first;
  }
}

}  // namespace fieldtap::capture::logic
#endif
