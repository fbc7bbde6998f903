#include "daemon/report/render/frame_view.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/report/build/export.h"
#include "daemon/report/build/names.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/line/line_code.h"

namespace fieldtap::report::inline render {
namespace {

constexpr std::string_view kDamagedKind = "damaged";
constexpr std::string_view kJunkKind = "junk";
constexpr std::string_view kGapKind = "gap";

bool same_word(std::string_view a, std::string_view b) {
  const auto fold = [](unsigned char c) { return c == '-' ? '_' : std::tolower(c); };
  return std::ranges::equal(a, b, {}, fold, fold);
}

// `decode` prints millions of lines, so these avoid fmt's parsing of a format string.
void append_number(std::string& out, std::integral auto value, std::size_t width = 0,
                   char fill = ' ') {
  // The fill and the digits go in one piece, since each append is a call into the library.
  constexpr std::size_t kMostFill = 8;
  std::array<char, kMostFill + 24> text;
  text.fill(fill);
  char* const digits = text.data() + kMostFill;
  char* const end = std::to_chars(digits, text.end(), value).ptr;
  const char* const begin = std::min(digits, end - std::min(width, kMostFill));
  out.append(begin, end - begin);
}

void append_padded(std::string& out, std::string_view text, std::size_t width) {
  out += text;
  if (text.size() < width) out.append(width - text.size(), ' ');
}

void append_address(std::string& out, std::optional<Address> address) {
  if (address) return append_number(out, number(*address), 3);
  out += "  -";
}

struct ValueText {
  std::string& out;

  void operator()(std::int64_t value) const { append_number(out, value); }
  void operator()(double value) const { fmt::format_to(std::back_inserter(out), "{:.10g}", value); }
  void operator()(Bytes bytes) const { append_hex(out, bytes); }
  void operator()(Hex hex) const {
    out += "0x";
    for (int digit = hex.digits; digit-- > 0;)
      out += "0123456789ABCDEF"[hex.value >> 4 * digit & 0x0F];
  }
  void operator()(const std::string& text) const {
    const auto plain = [](char c) { return c > ' ' && c <= '~' && c != '"'; };
    if (!text.empty() && std::ranges::all_of(text, plain)) {
      out += text;
      return;
    }
    out += '"';
    for (const char c : printable(text, std::string::npos))
      out.append(c == '"' || c == '\\' ? "\\" : "").push_back(c);
    out += '"';
  }
};

struct ValueProto {
  google::protobuf::Value& out;

  void operator()(std::int64_t value) const { out.set_number_value(static_cast<double>(value)); }
  void operator()(double value) const {
    // JSON has no number for these.
    std::isfinite(value) ? out.set_number_value(value)
                         : out.set_string_value(fmt::format("{}", value));
  }
  void operator()(Bytes bytes) const { out.set_string_value(to_hex(bytes)); }
  void operator()(Hex hex) const { out.set_number_value(static_cast<double>(hex.value)); }
  void operator()(const std::string& text) const {
    out.set_string_value(printable(text, std::string::npos));
  }
};

}  // namespace

void FrameFilter::check() const {
  std::set<std::string_view> known{kDamagedKind, kJunkKind, kGapKind};
  for (const Codec* codec : all_codecs()) {
    known.insert(codec->kinds.begin(), codec->kinds.end());
    known.insert(codec->services.begin(), codec->services.end());
  }
  for (const auto& kind : kinds) {
    if (std::ranges::any_of(known, [&](auto word) { return same_word(word, kind); })) continue;
    throw UserError(fmt::format("no frame is of kind '{}'; use one of {}", printable(kind),
                                fmt::join(known, ", ")));
  }
}

FrameView::FrameView(StreamInfo stream, std::shared_ptr<const Names> names)
    : stream_(std::move(stream)),
      names_(std::move(names)),
      codec_(&codec_for(stream_.protocol)),
      describer_(codec_->make_describer()) {}

void FrameView::show(const Frame& frame) {
  frame_ = frame;
  description_.clear();
  describer_->describe(frame, description_);
  switch (frame.kind) {
    case FrameKind::kValid:
      if (codec_->is_numbered(frame)) ++valid_frames_;
      if (!names_) return;
      apply_names(*names_, description_);
      if (!names_->devices.empty()) devices_.name(names_->devices, description_);
      return;
    case FrameKind::kDamaged:
      // The bus may have its own name for it, as MVB has for a collision.
      if (!description_.kind.empty() && !line::is_undersampled(stream_)) break;
      description_.kind = kDamagedKind;
      description_.service = name(frame.damage);
      break;
    case FrameKind::kJunk:
      description_.kind = kJunkKind;
      break;
    case FrameKind::kGap:
      description_.kind = kGapKind;
      description_.service = name(frame.gap);
      if (frame.lost_frames != 0) description_.add("lost_frames", frame.lost_frames);
      if (frame.lost_bytes != 0) description_.add("lost_bytes", frame.lost_bytes);
      return;
  }
  description_.add("data", frame.bytes);
}

bool FrameView::matches(const FrameFilter& filter) const {
  const auto involved = [this](Address station) {
    return description_.source == station || description_.destination == station;
  };
  const auto of_kind = [this](const std::string& kind) {
    return same_word(kind, description_.kind) || same_word(kind, description_.service);
  };
  const bool trouble =
      (filter.damaged && frame_.kind != FrameKind::kValid) ||
      (filter.retries && std::ranges::count(description_.fields, "retry", &Field::name) > 0);
  return (trouble || (!filter.damaged && !filter.retries)) &&
         (filter.stations.empty() || std::ranges::any_of(filter.stations, involved)) &&
         (filter.kinds.empty() || std::ranges::any_of(filter.kinds, of_kind));
}

void FrameView::append_text(std::string& out) const {
  if (frame_.line != Line::kUnknown) out += frame_.line == Line::kA ? "A " : "B ";
  append_address(out, description_.source);
  out += " > ";
  append_address(out, description_.destination);
  out += "  ";
  append_padded(out, description_.kind, 7);
  out += ' ';
  append_padded(out, description_.service, 14);
  for (const Field& field : description_.fields) {
    out += ' ';
    out += field.name;
    out += '=';
    std::visit(ValueText{out}, field.value);
  }
  while (out.back() == ' ') out.pop_back();
}

void FrameView::append_line(std::string& out) const {
  if (codec_->is_numbered(frame_)) {
    append_number(out, valid_frames_, 7);
  } else {
    out += "      -";
  }
  out += "  ";
  if (stream_.timing != Timing::kNone) {
    append_time(out);
    out += "  ";
  }
  append_text(out);
  out += '\n';
}

void FrameView::append_time(std::string& out) const {
  const auto second = std::chrono::floor<std::chrono::seconds>(frame_.time);
  if (second.time_since_epoch().count() < 0) {
    out += to_string(frame_.time);
    return;
  }
  if (second != shown_second_) {
    shown_second_ = second;
    const std::string text = to_string(Time{second});
    second_text_ = fmt::format("{:>5}", text.substr(0, text.find('.') + 1));
  }
  out += second_text_;
  append_number(out, (frame_.time - second).count() / 1000, 6, '0');
  if (!is_relative(frame_.time)) out += 'Z';
}

v1::Frame FrameView::to_proto() const {
  v1::Frame result;
  if (codec_->is_numbered(frame_)) result.set_number(valid_frames_);
  if (stream_.timing != Timing::kNone) *result.mutable_time() = report::to_proto(frame_.time);
  result.set_bus(printable(stream_.name));
  result.set_kind(std::string(description_.kind));
  result.set_service(std::string(description_.service));
  if (description_.source) result.set_source(report::to_proto(*description_.source));
  if (description_.destination) result.set_destination(report::to_proto(*description_.destination));
  if (frame_.line != Line::kUnknown) result.set_line(frame_.line == Line::kA ? "A" : "B");
  result.set_hex(to_hex(frame_.bytes));
  auto& fields = *result.mutable_fields()->mutable_fields();
  for (const Field& field : description_.fields)
    std::visit(ValueProto{fields[std::string(field.name)]}, field.value);
  append_text(*result.mutable_text());
  return result;
}

}  // namespace fieldtap::report::inline render
