#include "decoders/profibus/gsd.h"

#include <algorithm>
#include <charconv>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/code_page.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::profibus {
namespace {

constexpr std::size_t kMaxGsdTexts = 65536;
constexpr std::size_t kMaxGsdWarnings = 20;
constexpr std::uint32_t kLastDiagnosisBit = 495;

// Takes tokens off one logical line: `keyword(index) = "text" 1,0x02`.
class GsdLine {
 public:
  explicit GsdLine(std::string_view text) : rest_(text) {}

  // In lower case.
  std::string keyword() {
    rest_ = trim(rest_);
    const std::string_view word = rest_.substr(0, rest_.find_first_of(" \t=(\""));
    rest_.remove_prefix(word.size());
    return to_lower(word);
  }

  std::uint32_t number(std::uint32_t most = 0xFFFF) {
    skip_punctuation();
    const bool hex = starts_with_ignoring_case(rest_, "0x");
    std::uint32_t value = 0;
    const auto [end, error] =
        std::from_chars(rest_.begin() + (hex ? 2 : 0), rest_.end(), value, hex ? 16 : 10);
    const bool runs_on = end != rest_.end() && to_lower(*end) >= 'a' && to_lower(*end) <= 'z';
    if (error != std::errc{} || runs_on || value > most) {
      throw UserError(
          fmt::format("expected a number up to {} at '{}'", most, printable(rest_, 20)));
    }
    rest_ = {end, rest_.end()};
    return value;
  }

  // "3-5", or a single number for both ends.
  std::pair<std::uint32_t, std::uint32_t> range(std::uint32_t most) {
    const std::uint32_t first = number(most);
    const std::uint32_t last = trim(rest_).starts_with('-') ? number(most) : first;
    if (last < first) throw UserError("the range runs backwards");
    return {first, last};
  }

  ByteVector bytes() {
    ByteVector values;
    do {
      if (values.size() == kMaxDataBytes) throw UserError("more bytes than a frame holds");
      values.push_back(static_cast<std::uint8_t>(number(0xFF)));
      skip_punctuation();
    } while (!rest_.empty());
    return values;
  }

  std::string text() {
    skip_punctuation();
    const auto close = rest_.find('"', 1);
    if (!rest_.starts_with('"') || close == std::string_view::npos)
      throw UserError("expected text in quotes");
    // Vendors pad names with spaces to line them up.
    std::string words;
    for (const char c : trim(rest_.substr(1, close - 1))) {
      if (!is_space(c) || !words.ends_with(' ')) words += is_space(c) ? ' ' : c;
    }
    rest_.remove_prefix(close + 1);
    return printable(words);
  }

 private:
  void skip_punctuation() {
    rest_ = trim(rest_);
    rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(" \t=(),-")));
  }

  std::string_view rest_;
};

void cover(Gsd::UserParameters& parameters, std::size_t size) {
  if (size > kMaxDataBytes) throw UserError("more parameters than a frame holds");
  parameters.preset.resize(std::max(size, parameters.preset.size()));
  parameters.adjustable.resize(parameters.preset.size());
}

class GsdReader {
 public:
  void read(GsdLine line) {
    std::string key = line.keyword();
    // DP-V1 and PROFIsafe repeat the keywords with a prefix.
    if (key.starts_with("x_") || key.starts_with("f_ext")) key.erase(0, 2);
    if (key == "#profibus_dp") at_next_device_ = std::exchange(has_mark_, true) && has_ident_;
    if (!read_identity(key, line) && !read_parameters(key, line)) read_diagnosis(key, line);
  }

  bool has_ident() const { return has_ident_; }
  // The last line belongs to another device, as in files that were joined.
  bool at_next_device() const { return at_next_device_; }

  Gsd finish() {
    // The older keywords count only where the extended ones are not used.
    if (gsd_.parameters.preset.empty()) cover(gsd_.parameters, plain_parameter_bytes_);
    return std::move(gsd_);
  }

 private:
  bool read_identity(std::string_view key, GsdLine& line) {
    if (key == "ident_number") {
      const auto ident = static_cast<std::uint16_t>(line.number());
      at_next_device_ = has_ident_ && ident != gsd_.ident;
      if (!at_next_device_) gsd_.ident = ident;
      has_ident_ = true;
    } else if (key == "vendor_name") {
      gsd_.vendor = line.text();
    } else if (key == "model_name") {
      gsd_.model = line.text();
    } else if (key == "modul_offset") {
      gsd_.first_slot = static_cast<int>(line.number(0xFF));
    } else if (key == "module") {
      // If the line is bad, what follows it belongs to no module, and not to the device either.
      target_ = &discarded_;
      if (gsd_.modules.size() == kMaxGsdModules)
        throw UserError(fmt::format("more than {} modules", kMaxGsdModules));
      std::string name = line.text();
      ByteVector configuration = line.bytes();
      gsd_.modules.push_back({std::move(name), std::move(configuration), {}});
      target_ = &gsd_.modules.back().parameters;
    } else if (key == "endmodule") {
      target_ = &gsd_.parameters;
    } else {
      return false;
    }
    return true;
  }

  bool read_parameters(std::string_view key, GsdLine& line) {
    if (key == "extuserprmdata") {
      defining_ = line.number();
    } else if (defining_) {
      masks_[*std::exchange(defining_, std::nullopt)] = mask_of(key, line);
    } else if (key == "user_prm_data_len") {
      plain_parameter_bytes_ = line.number(kMaxDataBytes);
    } else if (key == "ext_module_prm_data_len") {
      cover(*target_, line.number());
    } else if (key == "ext_user_prm_data_const") {
      const std::uint32_t offset = line.number();
      const ByteVector bytes = line.bytes();
      cover(*target_, offset + bytes.size());
      std::ranges::copy(bytes, target_->preset.begin() + offset);
    } else if (key == "ext_user_prm_data_ref") {
      const std::uint32_t offset = line.number();
      const auto known = masks_.find(line.number());
      const ByteVector mask = known == masks_.end() ? ByteVector{0xFF} : known->second;
      cover(*target_, offset + mask.size());
      for (std::size_t i = 0; i < mask.size(); ++i) target_->adjustable[offset + i] |= mask[i];
    } else {
      return false;
    }
    return true;
  }

  // The bits that a parameter of this type takes up.
  static ByteVector mask_of(std::string_view type, GsdLine& line) {
    if (type.starts_with("bit")) {
      const auto [first, last] = line.range(7);
      return {static_cast<std::uint8_t>((2U << last) - (1U << first))};
    }
    if (type.ends_with("32")) return {0xFF, 0xFF, 0xFF, 0xFF};
    return type.ends_with("16") ? ByteVector{0xFF, 0xFF} : ByteVector{0xFF};
  }

  void read_diagnosis(std::string_view key, GsdLine& line) {
    if (key == "unitdiagtype") {
      dpv1_type_ = static_cast<std::uint8_t>(line.number(0xFF));
    } else if (key == "endunitdiagtype") {
      dpv1_type_.reset();
    } else if (key == "unit_diag_bit" || key == "unit_diag_not_bit") {
      const std::uint32_t bit = line.number(kLastDiagnosisBit);
      add_text({bit, bit}, key == "unit_diag_bit" ? 1 : 0, line.text());
    } else if (key == "unit_diag_area") {
      area_.reset();
      area_ = line.range(kLastDiagnosisBit);
    } else if (key == "value" && area_) {
      const std::uint32_t value = line.number();
      add_text(*area_, value, line.text());
    } else if (key == "channel_diag" && target_ == &gsd_.parameters) {
      const auto code = static_cast<int>(line.number(31));
      gsd_.channel_texts[code] = line.text();
    }
  }

  void add_text(std::pair<std::uint32_t, std::uint32_t> bits, std::uint32_t value,
                std::string text) {
    // A module's own texts hold only while that module is fitted, so they are not used.
    if (target_ != &gsd_.parameters) return;
    if (gsd_.device_texts.size() == kMaxGsdTexts)
      throw UserError(fmt::format("more than {} diagnosis texts", kMaxGsdTexts));
    gsd_.device_texts.push_back({dpv1_type_, static_cast<std::uint16_t>(bits.first),
                                 static_cast<std::uint16_t>(bits.second), value, std::move(text)});
  }

  Gsd gsd_;
  bool has_mark_ = false;
  bool has_ident_ = false;
  bool at_next_device_ = false;
  Gsd::UserParameters discarded_;
  Gsd::UserParameters* target_ = &gsd_.parameters;
  std::size_t plain_parameter_bytes_ = 0;
  std::optional<std::uint32_t> defining_;  // the parameter whose type is on the next line
  std::map<std::uint32_t, ByteVector> masks_;
  std::optional<std::uint8_t> dpv1_type_;
  std::optional<std::pair<std::uint32_t, std::uint32_t>> area_;
};

// Takes one line off `text`. Any run of CRs, with or without an LF after it, ends a line.
std::string_view take_gsd_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
  text.remove_prefix(std::min(text.size(), text.find_first_not_of('\r', line.size())));
  if (text.starts_with('\n')) text.remove_prefix(1);
  return line;
}

// Adds a line without its comment, and returns whether the next line continues it.
bool join_gsd_line(std::string& statement, std::string_view line, bool& quoted) {
  std::size_t end = 0;
  for (; end < line.size() && (quoted || line[end] != ';'); ++end) quoted ^= line[end] == '"';
  line = line.substr(0, end);
  const bool continued = trim(line).ends_with('\\');
  statement += continued ? line.substr(0, line.rfind('\\')) : line;
  return continued;
}

}  // namespace

Gsd parse_gsd(std::string_view file, const std::string& name) {
  if (file.size() > kMaxGsdBytes) {
    throw UserError(
        fmt::format("{}: larger than {} MB, so not a GSD file", name, kMaxGsdBytes >> 20));
  }
  const std::string text = to_utf8(file);
  GsdReader reader;
  std::vector<std::string> warnings;
  std::string statement;
  bool quoted = false;
  std::size_t line_number = 0;
  const auto warn = [&](std::string_view what) {
    warnings.push_back(fmt::format("{}, line {}: {}", name, line_number, what));
  };
  bool may_be_garbled = is_in_code_page(file);
  for (std::string_view rest = text; !rest.empty() && !reader.at_next_device();) {
    ++line_number;
    const std::string_view line = take_gsd_line(rest);
    if (trim(line).empty() || (join_gsd_line(statement, line, quoted) && !rest.empty())) continue;
    if (may_be_garbled && statement.find('"') != std::string::npos && !looks_western(statement)) {
      may_be_garbled = false;
      warn("its texts were read as Windows-1252, and look garbled; save the file as UTF-8");
    }
    try {
      if (!trim(statement).empty()) reader.read(GsdLine(statement));
    } catch (const UserError& error) {
      if (warnings.size() < kMaxGsdWarnings)
        warn(fmt::format("{}; the line is skipped", error.what()));
    }
    statement.clear();
    quoted = false;
  }
  if (reader.at_next_device())
    warn("a second device begins here, and is not read; give each device a file of its own");
  if (!reader.has_ident()) {
    throw UserError(
        fmt::format("{}: no readable Ident_Number, so not a PROFIBUS DP GSD file{}", name,
                    trim(text).starts_with('<') ? "; GSDML files are for PROFINET" : ""));
  }
  Gsd gsd = reader.finish();
  gsd.warnings = std::move(warnings);
  return gsd;
}

}  // namespace fieldtap::profibus
