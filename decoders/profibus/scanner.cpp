#include "decoders/profibus/scanner.h"

#include <algorithm>
#include <limits>

#include "decoders/profibus/telegram.h"

namespace fieldtap::profibus {
namespace {

enum class Shape : std::uint8_t {
  kNothing,
  kIncomplete,  // `size` is at least this much
  kUnchecked,   // a token or E5
  kChecked,
  kBadChecksum,
  kBadEnd,     // the checksum holds
  kBadHeader,  // an SD2 whose checksum and end fit one of its two lengths
  kBadTail,    // neither checksum nor end fits
};

struct Match {
  Shape shape = Shape::kNothing;
  std::size_t size = 0;
};

enum class Answer : std::uint8_t { kNo, kYes, kUnknown };

constexpr Piece kUndecided{};
constexpr Piece kJunkByte{FrameKind::kJunk, 1};
constexpr std::size_t kNoLimit = std::numeric_limits<std::size_t>::max();

bool is_final(Horizon horizon) { return horizon == Horizon::kIdle || horizon == Horizon::kStream; }

Match match_body(Bytes bytes, std::size_t header, std::size_t size) {
  if (bytes.size() < size) return {Shape::kIncomplete, size};
  const bool sum = checksum(bytes.subspan(header, size - header - 2)) == bytes[size - 2];
  if (bytes[size - 1] == kEndDelimiter) return {sum ? Shape::kChecked : Shape::kBadChecksum, size};
  return {sum ? Shape::kBadEnd : Shape::kBadTail, size};
}

Match match_sd2(Bytes bytes, Horizon horizon) {
  if (bytes.size() < 4) return {Shape::kIncomplete, 4};
  if (has_sd2_header(bytes)) return match_body(bytes, 4, bytes[1] + 6U);
  if (bytes[1] != bytes[2] && bytes[3] != bytes[0]) return {};
  const auto [shorter, longer] = std::minmax(bytes[1], bytes[2]);
  for (const std::size_t le : {shorter, longer}) {
    if (!is_length(le)) continue;
    const Match body = match_body(bytes, 4, le + 6);
    if (body.shape == Shape::kChecked) return {Shape::kBadHeader, body.size};
    // A broken header is too little reason to hold frames back through a pause.
    if (body.shape == Shape::kIncomplete && horizon == Horizon::kOpen) return body;
  }
  return {};
}

Match match(Bytes bytes, Horizon horizon) {
  switch (static_cast<Delimiter>(bytes[0])) {
    case Delimiter::kSd1:
      return match_body(bytes, 1, 6);
    case Delimiter::kSd2:
      return match_sd2(bytes, horizon);
    case Delimiter::kSd3:
      return match_body(bytes, 1, 14);
    case Delimiter::kShortAck:
      return {Shape::kUnchecked, 1};
    case Delimiter::kToken:
      if (bytes.size() < 3) return {Shape::kIncomplete, 3};
      if (Address{std::max(bytes[1], bytes[2])} > kHighestMaster) return {};
      return {Shape::kUnchecked, 3};
  }
  return {};
}

// The second token is sent by the first one's receiver, or is another try by its sender.
bool continues(Bytes first, Bytes second) { return second[2] == first[1] || second[2] == first[2]; }

// Whether a run of frames starts at `at`. With a limit, only a checked frame before it will do.
Answer frames_start_at(Bytes bytes, std::size_t at, Horizon horizon, std::size_t limit = kNoLimit) {
  Bytes last;  // the unchecked frame before
  while (at < limit) {
    if (at == bytes.size()) return horizon == Horizon::kOpen ? Answer::kUnknown : Answer::kYes;
    const Bytes rest = bytes.subspan(at);
    const Match next = match(rest, horizon);
    if (next.shape == Shape::kChecked) return Answer::kYes;
    // Noise almost never has a frame's outline, so a damaged frame vouches for the one before.
    const bool outline = next.shape == Shape::kBadChecksum || has_sd2_header(rest);
    if (outline && !last.empty() && limit == kNoLimit) return Answer::kYes;
    if (next.shape == Shape::kIncomplete && !is_final(horizon)) return Answer::kUnknown;
    if (next.shape != Shape::kUnchecked) return Answer::kNo;
    // E5 answers a request, so it cannot follow a token or another E5.
    if (!last.empty() && next.size == 1) return Answer::kNo;
    if (last.size() == 3) {
      if (!continues(last, rest)) return Answer::kNo;
      if (limit == kNoLimit) return Answer::kYes;
    }
    last = rest.first(next.size);
    at += next.size;
  }
  return Answer::kNo;
}

// A frame that fails its checks may have been cut short, with good frames in the space it claims.
Piece scan_broken(Bytes bytes, Match broken, Behind behind, Horizon horizon) {
  const bool ends_well = broken.shape == Shape::kBadChecksum;
  const bool sure_start = has_sd2_header(bytes);
  const bool cut_by_idle =
      broken.shape == Shape::kIncomplete && horizon == Horizon::kIdle && behind != Behind::kJunk;
  if (!ends_well && !sure_start && !cut_by_idle) return kJunkByte;

  const std::size_t size = std::min(broken.size, bytes.size());
  // Data that happen to look like a token must not split a frame whose end is known.
  const std::size_t limit = ends_well || cut_by_idle ? size : kNoLimit;
  for (std::size_t at = sure_start ? 4 : 1; at < size; ++at) {
    const Answer answer = frames_start_at(bytes, at, horizon, limit);
    if (answer == Answer::kUnknown && horizon == Horizon::kOpen) return kUndecided;
    if (answer != Answer::kYes) continue;
    return sure_start ? Piece{FrameKind::kDamaged, at, Damage::kTooShort} : kJunkByte;
  }
  if (ends_well) return {FrameKind::kDamaged, size, Damage::kChecksum};
  if (broken.shape == Shape::kBadTail) return {FrameKind::kDamaged, size, Damage::kEndDelimiter};
  if (horizon == Horizon::kStream) return {FrameKind::kJunk, size};
  return {FrameKind::kDamaged, size, Damage::kTooShort};
}

Piece scan_unchecked(Bytes bytes, std::size_t size, Behind behind, Horizon horizon) {
  const Piece valid{FrameKind::kValid, size};
  if (behind == Behind::kFrame) return valid;
  const Answer answer = frames_start_at(bytes, 0, horizon);
  if (answer == Answer::kUnknown) return kUndecided;
  // Noise ends in E5 once in 256 times, and an E5 after junk has no request to answer anyway.
  const bool lone_ack = bytes.size() == 1 && behind == Behind::kJunk;
  return answer == Answer::kYes && !lone_ack ? valid : kJunkByte;
}

}  // namespace

Piece scan(Bytes bytes, Behind behind, Horizon horizon) {
  const Match first = match(bytes, horizon);
  switch (first.shape) {
    case Shape::kChecked:
      return {FrameKind::kValid, first.size};
    case Shape::kUnchecked:
      return scan_unchecked(bytes, first.size, behind, horizon);
    case Shape::kNothing:
      return kJunkByte;
    case Shape::kBadHeader:
      return {FrameKind::kDamaged, first.size, Damage::kLength};
    case Shape::kBadEnd:
      if (behind == Behind::kJunk && !has_sd2_header(bytes)) return kJunkByte;
      switch (frames_start_at(bytes, first.size - 1, horizon)) {
        case Answer::kUnknown:
          return kUndecided;
        case Answer::kYes:  // the end delimiter is missing, not wrong
          return {FrameKind::kDamaged, first.size - 1, Damage::kEndDelimiter};
        case Answer::kNo:
          break;
      }
      return {FrameKind::kDamaged, first.size, Damage::kEndDelimiter};
    case Shape::kIncomplete:
      if (!is_final(horizon)) return kUndecided;
      break;
    case Shape::kBadChecksum:
    case Shape::kBadTail:
      break;
  }
  return scan_broken(bytes, first, behind, horizon);
}

}  // namespace fieldtap::profibus
