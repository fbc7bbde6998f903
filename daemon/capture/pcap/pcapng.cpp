#include "daemon/capture/pcap/pcapng.h"

#include <array>
#include <charconv>
#include <cmath>
#include <iterator>

#include <fmt/format.h>

#include "decoders/codec.h"

namespace fieldtap::capture::inline pcap::pcapng {
namespace {

constexpr std::array<std::string_view, 3> kTimingNames{"exact", "batched", "none"};

struct ErrorBit {
  int bit;
  Damage damage;
};

// The cause comes before its effects, since the first that is set names the damage.
constexpr std::array kErrorBits{
    ErrorBit{31, Damage::kSymbol},         ErrorBit{29, Damage::kStartDelimiter},
    ErrorBit{30, Damage::kStartDelimiter}, ErrorBit{28, Damage::kUnaligned},
    ErrorBit{26, Damage::kTooShort},       ErrorBit{25, Damage::kTooLong},
    ErrorBit{24, Damage::kChecksum}};

struct Setting {
  std::string_view key;
  std::string_view value;
};

// Takes "key=value" or "key" off the front.
Setting take_setting(std::string_view& text) {
  const std::string_view word = text.substr(0, text.find(' '));
  text.remove_prefix(std::min(text.size(), word.size() + 1));
  const std::size_t equals = word.find('=');
  if (equals == std::string_view::npos) return {word, {}};
  return {word.substr(0, equals), word.substr(equals + 1)};
}

template <typename T>
bool read_number(std::string_view text, T& value) {
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc{} && rest == text.end();
}

template <typename Enum>
bool read_name(std::string_view text, Enum last, Enum& value) {
  for (int i = 0; i <= static_cast<int>(last); ++i) {
    value = static_cast<Enum>(i);
    if (name(value) == text) return true;
  }
  return false;
}

void apply_setting(Setting setting, InterfaceNote& note) {
  const auto [key, value] = setting;
  std::int64_t ns = 0;
  double rate = 0;
  if (key == "stream") read_number(value, note.stream);
  if (key == "revision") read_number(value, note.revision);
  if (key == "follows_ns" && read_number(value, ns)) note.follows = Time{Duration{ns}};
  if (key == "resolution_ns" && read_number(value, ns) && ns > 0) {
    note.info.resolution = std::min<Duration>(Duration{ns}, std::chrono::days{1});
  }
  if (key == "sample_rate" && read_number(value, rate) && std::isfinite(rate) && rate > 0) {
    note.info.sample_rate = rate;
  }
  for (std::size_t i = 0; i < kTimingNames.size(); ++i) {
    if (key == "timing" && value == kTimingNames[i]) note.info.timing = static_cast<Timing>(i + 1);
  }
  for (const Codec* codec : all_codecs()) {
    if (key != "bus" || value != name(codec->protocol)) continue;
    note.info.protocol = codec->protocol;
    note.knows_bus = true;
  }
}

bool apply_setting(Setting setting, Frame& frame) {
  const auto [key, value] = setting;
  if (key == "line") {
    frame.line = value == "A" ? Line::kA : Line::kB;
    return value == "A" || value == "B";
  }
  if (key == "damaged") {
    frame.kind = FrameKind::kDamaged;
    return read_name(value, Damage::kSnapped, frame.damage);
  }
  if (key == "junk") {
    frame.kind = FrameKind::kJunk;
    frame.damage = Damage::kNone;
    return value.empty() || read_name(value, Damage::kSnapped, frame.damage);
  }
  if (key == "gap") {
    frame.kind = FrameKind::kGap;
    return read_name(value, GapCause::kClockStep, frame.gap);
  }
  if (key == "lost_frames") return read_number(value, frame.lost_frames);
  return key == "lost_bytes" && read_number(value, frame.lost_bytes);
}

}  // namespace

ByteVector upper_pdu_header(Protocol protocol) {
  const std::string_view dissector = codec_for(protocol).dissector;
  ByteVector header;
  append_big_endian(header, kDissectorNameTag);
  append_big_endian(header, static_cast<std::uint16_t>(padded(dissector.size())));
  for (const char c : dissector) header.push_back(static_cast<std::uint8_t>(c));
  header.resize(padded(header.size()) + 4);  // the tag that ends the tags is all zeros
  return header;
}

std::uint32_t error_flags(Damage damage) {
  if (damage == Damage::kEndDelimiter || damage == Damage::kLength) damage = Damage::kSymbol;
  for (const ErrorBit& entry : kErrorBits) {
    if (entry.damage == damage) return 1U << entry.bit;
  }
  return 0;
}

Damage flagged_damage(std::uint32_t flags) {
  for (const ErrorBit& entry : kErrorBits) {
    if ((flags >> entry.bit & 1) != 0) return entry.damage;
  }
  return Damage::kNone;
}

std::string to_comment(const InterfaceNote& note) {
  const StreamInfo& info = note.info;
  std::string text = fmt::format("fieldtap={} bus={} stream={} timing={} resolution_ns={}",
                                 note.version, name(info.protocol), note.stream,
                                 kTimingNames.at(static_cast<std::size_t>(info.timing) - 1),
                                 info.resolution.count());
  if (info.sample_rate) text += fmt::format(" sample_rate={}", *info.sample_rate);
  if (note.revision > 0) text += fmt::format(" revision={}", note.revision);
  if (note.follows) text += fmt::format(" follows_ns={}", note.follows->time_since_epoch().count());
  return text;
}

std::optional<InterfaceNote> parse_interface_note(std::string_view comment) {
  InterfaceNote note;
  const Setting first = take_setting(comment);
  if (first.key != "fieldtap" || !read_number(first.value, note.version)) return std::nullopt;
  while (note.version == kRecordingVersion && !comment.empty()) {
    apply_setting(take_setting(comment), note);
  }
  return note;
}

void append_frame_note(std::string& comment, const Frame& frame) {
  const std::size_t start = comment.size();
  const auto add = [&](std::string_view key, std::string_view value) {
    if (comment.size() > start) comment += ' ';
    comment.append(key).append(value);
  };
  if (frame.kind == FrameKind::kDamaged) add("damaged=", name(frame.damage));
  if (frame.kind == FrameKind::kJunk && frame.damage == Damage::kNone) add("junk", "");
  if (frame.kind == FrameKind::kJunk && frame.damage != Damage::kNone)
    add("junk=", name(frame.damage));
  if (frame.kind == FrameKind::kGap) add("gap=", name(frame.gap));
  if (frame.line != Line::kUnknown) add("line=", frame.line == Line::kA ? "A" : "B");
  if (frame.lost_frames > 0) add("lost_frames=", fmt::format_int(frame.lost_frames).c_str());
  if (frame.lost_bytes > 0) add("lost_bytes=", fmt::format_int(frame.lost_bytes).c_str());
}

void apply_frame_note(std::string_view comment, Frame& frame) {
  Frame noted = frame;
  while (!comment.empty()) {
    if (!apply_setting(take_setting(comment), noted)) return;
  }
  frame = noted;
}

void append_reads_note(std::string& comment, const Frame& frame) {
  for (const Read& read : frame.reads) {
    fmt::format_to(std::back_inserter(comment), "{}read={},{},{}", comment.empty() ? "" : " ",
                   (read.arrival - frame.time).count(), read.size, read.reach);
  }
}

bool parse_reads_note(std::string_view comment, const Frame& frame, std::vector<Read>& reads) {
  constexpr Duration kFurthest = std::chrono::days{3653};
  const std::size_t known = reads.size();
  while (!comment.empty()) {
    const auto [key, value] = take_setting(comment);
    const std::size_t first = value.find(',');
    const std::size_t last = value.rfind(',');
    std::int64_t ns = 0;
    Read read;
    if (key != "read" || first == last || !read_number(value.substr(0, first), ns) ||
        !read_number(value.substr(first + 1, last - first - 1), read.size) ||
        !read_number(value.substr(last + 1), read.reach) || read.reach > frame.bytes.size() ||
        Duration{ns} > kFurthest || Duration{ns} < -kFurthest) {
      reads.resize(known);
      return false;
    }
    read.arrival = frame.time + Duration{ns};
    reads.push_back(read);
  }
  reads.erase(reads.begin(), reads.begin() + static_cast<std::ptrdiff_t>(known));
  return true;
}

}  // namespace fieldtap::capture::inline pcap::pcapng
