#include "decoders/profibus/dp_words.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "decoders/profibus/gsd_lookup.h"
#include "decoders/profibus/pa_profile.h"

namespace fieldtap::profibus {
namespace {

// A DP-V1 status or alarm is a device block that begins with its type, a slot and a specifier.
constexpr std::size_t kTypedHeaderBytes = 4;
constexpr std::uint8_t kStatusFlag = 0x80;
constexpr std::uint8_t kModuleStatus = 0x82;
constexpr std::array kAlarms{"diagnosis", "process", "pull", "plug", "status", "update"};

void append_part(std::string& text, std::string_view part) {
  text.append(text.empty() ? "" : "; ").append(part);
}

std::string ordinal(std::size_t index) {
  constexpr std::array kWords{"first", "second",  "third",  "fourth", "fifth",
                              "sixth", "seventh", "eighth", "ninth",  "tenth"};
  if (index < kWords.size()) return kWords[index];
  constexpr std::array kEndings{"th", "st", "nd", "rd"};
  const std::size_t n = index + 1;
  return fmt::format("{}{}", n, kEndings[n % 10 > 3 || n / 10 % 10 == 1 ? 0 : n % 10]);
}

// Without a GSD file each identifier is a module.
std::vector<FittedModule> modules_of(Bytes configuration, const SlaveFacts& slave) {
  static const Gsd unknown;
  return find_modules(slave.gsd != nullptr ? *slave.gsd : unknown, configuration,
                      slave.user_parameters);
}

// Only the GSD file says from which number the manual counts its slots.
std::string place_text(std::size_t module, const SlaveFacts& slave) {
  return slave.gsd != nullptr ? fmt::format("slot {}", slave.gsd->first_slot + module)
                              : fmt::format("the {} module", ordinal(module));
}

std::string quoted_name(const FittedModule& module) {
  return module.names.size() == 1 ? fmt::format(" (\"{}\")", module.names[0]) : "";
}

bool is_module_status(const DiagnosisBlock& block) {
  return block.kind == DiagnosisBlock::Kind::kDevice && block.bytes.size() > kTypedHeaderBytes &&
         block.bytes[1] == kModuleStatus && block.bytes[2] == 0 && block.bytes[3] <= 3;
}

bool is_standard_alarm(Bytes block) {
  return block.size() >= kTypedHeaderBytes && block[1] >= 1 && block[1] <= kAlarms.size();
}

bool text_applies(const Gsd::DiagnosisText& entry, Bytes data, bool is_alarm) {
  if (entry.last_bit / 8U >= data.size() || entry.last_bit - entry.first_bit >= 32) return false;
  // Texts without a type describe status blocks, never alarms.
  if (entry.dpv1_type ? entry.dpv1_type != data[0] : is_alarm) return false;
  std::uint32_t value = 0;
  for (int bit = entry.last_bit; bit >= entry.first_bit; --bit)
    value = value << 1 | (data[bit / 8] >> bit % 8 & 1U);
  return value == entry.value;
}

class DiagnosisReader {
 public:
  DiagnosisReader(const Diagnosis& diagnosis, const SlaveFacts& slave)
      : slave_(slave), blocks_(diagnosis.blocks()) {
    // Many slaves use the DP-V1 forms in DP-V0 too, and a capture seldom holds the Set_Prm.
    typed_ = slave.dpv1 || std::ranges::any_of(blocks_, is_module_status) ||
             std::ranges::any_of(blocks_, is_pa_status);
    if (slave.gsd != nullptr && !blocks_.empty()) modules_ = modules_of(slave.configuration, slave);
  }

  DiagnosisWords read(const Diagnosis& diagnosis) {
    for (const DiagnosisBlock& block : blocks_) {
      if (block.kind == DiagnosisBlock::Kind::kDevice) read_device(block);
      if (block.kind == DiagnosisBlock::Kind::kChannel) read_channel(block);
      if (block.kind == DiagnosisBlock::Kind::kMalformed)
        say(Weight::kUnread, "unknown " + to_hex(block.bytes));
    }
    // These only point at modules, so they count where no other block tells more.
    for (const DiagnosisBlock& block : blocks_) {
      if (block.kind == DiagnosisBlock::Kind::kModules) read_identifiers(block);
    }
    if (words_.blocks.empty() && !blocks_.empty()) words_.blocks = "no module has a fault";

    if (diagnosis.has(Diagnosis::kExtendedDiagnosis) && (heaviest_ != Weight::kNews)) {
      words_.fault = heaviest_ == Weight::kNothing ? "no details given" : words_.blocks;
    } else if (diagnosis.has(Diagnosis::kNotSupported)) {
      words_.fault = "it was asked for a function that it does not support";
    } else {
      words_.status = amiss_;
    }
    return std::move(words_);
  }

 private:
  // kNews is an event in a sound device, such as a process alarm or the end of a fault.
  enum class Weight : std::uint8_t { kNothing, kNews, kUnread, kAmiss };

  void say(Weight weight, std::string_view text) {
    heaviest_ = std::max(heaviest_, weight);
    append_part(words_.blocks, text);
    if (weight == Weight::kAmiss) append_part(amiss_, text);
  }

  // Diagnoses count identifiers, and one module of a GSD file may have several.
  std::size_t module_at(std::size_t identifier) const {
    for (std::size_t module = 0; module < modules_.size(); ++module) {
      const auto parsed = parse_configuration(modules_[module].configuration);
      const std::size_t identifiers = parsed ? parsed->identifiers.size() : 1;
      if (identifier < identifiers) return module;
      identifier -= identifiers;
    }
    return modules_.size() + identifier;
  }

  std::string name_at(std::size_t module) const {
    return module < modules_.size() ? quoted_name(modules_[module]) : "";
  }

  std::string place(std::size_t module) const {
    return place_text(module, slave_) + name_at(module);
  }

  void read_identifiers(const DiagnosisBlock& block) {
    std::vector<std::string> places;
    for (const int identifier : block.modules()) {
      const std::size_t module = module_at(identifier);
      if (words_.modules.try_emplace(module, "fault").second) places.push_back(place(module));
    }
    if (!places.empty()) say(Weight::kAmiss, fmt::format("fault in {}", fmt::join(places, ", ")));
  }

  void read_channel(const DiagnosisBlock& block) {
    constexpr std::array kDirections{"channel", "input", "output", "input/output"};
    constexpr std::array kErrors{"short circuit",
                                 "undervoltage",
                                 "overvoltage",
                                 "overload",
                                 "overtemperature",
                                 "wire break",
                                 "upper limit exceeded",
                                 "lower limit exceeded",
                                 "error"};
    const int error = block.error();
    std::string cause = error >= 1 && error <= std::ssize(kErrors)
                            ? kErrors[error - 1]
                            : fmt::format("{} error {}", error < 16 ? "reserved" : "vendor", error);
    if (slave_.gsd != nullptr && slave_.gsd->channel_texts.contains(error))
      cause = slave_.gsd->channel_texts.at(error);
    const std::string what =
        fmt::format("{} {}: {}", kDirections[block.bytes[1] >> 6], block.channel(), cause);
    const std::size_t module = module_at(block.module());
    append_part(words_.modules[module], what);
    say(Weight::kAmiss, fmt::format("{}, {}", place(module), what));
  }

  void read_device(const DiagnosisBlock& block) {
    const Bytes bytes = block.bytes;
    const bool typed = bytes.size() >= kTypedHeaderBytes &&
                       (typed_ || (is_standard_alarm(bytes) && vendor_skips_a_header()));
    const bool is_alarm = typed && (bytes[1] & kStatusFlag) == 0;
    const std::string vendors = vendor_text(bytes.subspan(1), is_alarm);
    if (is_alarm) return read_alarm(bytes, vendors);
    const std::string ours = is_module_status(block) ? read_module_status(bytes)
                             : is_pa_status(block)   ? pa_diagnosis_text(block)
                                                     : "";
    if (!vendors.empty() || !ours.empty())
      return say(Weight::kAmiss, vendors.empty() ? ours : vendors);
    if (is_module_status(block)) return;
    say(Weight::kUnread, typed ? status_name(bytes[1] & ~kStatusFlag) + typed_tail(bytes, "")
                               : "device " + to_hex(bytes.subspan(1)));
  }

  // Its texts begin after the type, the slot and the specifier, so its blocks have them.
  bool vendor_skips_a_header() const {
    return slave_.gsd != nullptr && !slave_.gsd->device_texts.empty() &&
           std::ranges::all_of(slave_.gsd->device_texts, [](const Gsd::DiagnosisText& entry) {
             return entry.first_bit >= 8 * (kTypedHeaderBytes - 1);
           });
  }

  std::string vendor_text(Bytes data, bool is_alarm) const {
    std::string text;
    if (slave_.gsd == nullptr) return text;
    for (const auto& entry : slave_.gsd->device_texts) {
      if (text_applies(entry, data, is_alarm)) append_part(text, entry.text);
    }
    return text;
  }

  // Two bits for each slot, from the first.
  std::string read_module_status(Bytes block) {
    constexpr std::array kStates{"", "module error", "wrong module", "no module"};
    const Bytes states = block.subspan(kTypedHeaderBytes);
    std::string text;
    for (std::size_t entry = 0; entry < 4 * states.size(); ++entry) {
      const int state = states[entry / 4] >> 2 * (entry % 4) & 3;
      if (state == 0) continue;
      const std::size_t module = module_at(entry);
      append_part(words_.modules[module], kStates[state]);
      append_part(
          text, (slave_.gsd != nullptr ? place(module) : fmt::format("slot {}", entry + 1)) + ": " +
                    kStates[state]);
    }
    return text;
  }

  void read_alarm(Bytes block, const std::string& vendors) {
    constexpr int kDiagnosisAlarm = 1;
    constexpr int kPullAlarm = 3;
    constexpr int kAllGone = 2;
    Weight weight = is_standard_alarm(block) ? Weight::kNews : Weight::kUnread;
    if (block[1] == kPullAlarm || (block[1] == kDiagnosisAlarm && (block[3] & 3) != kAllGone))
      weight = Weight::kAmiss;
    say(weight, alarm_name(block[1]) + typed_tail(block, vendors));
  }

  static std::string status_name(int type) {
    switch (type) {
      case 1:
        return "status message";
      case 3:
        return "publishers' link status";
      case 30:
        return "acknowledgement of a redundancy command";
      case 31:
        return "redundancy state";
      default:
        return fmt::format("status {}", type);
    }
  }

  std::string typed_tail(Bytes block, const std::string& vendors) const {
    constexpr std::array kSpecifiers{"", " appears", " disappears", " disappears, others remain"};
    // The slave gives the slot's number, which is a place in the configuration only from slot 1.
    const std::size_t slot = block[2];
    const bool from_one = slot > 0 && slave_.gsd != nullptr && slave_.gsd->first_slot == 1;
    const std::string data = vendors.empty() ? to_hex(block.subspan(kTypedHeaderBytes)) : vendors;
    return fmt::format(" in slot {}{}{}{}{}", slot, from_one ? name_at(module_at(slot - 1)) : "",
                       kSpecifiers[block[3] & 3], data.empty() ? "" : ": ", data);
  }

  const SlaveFacts& slave_;
  std::vector<DiagnosisBlock> blocks_;
  bool typed_ = false;
  std::vector<FittedModule> modules_;
  DiagnosisWords words_;
  std::string amiss_;
  Weight heaviest_ = Weight::kNothing;
};

// `10 ("4 inputs")`, or `10 (1 input byte)`.
std::string module_text(const FittedModule& module) {
  std::string about = quoted_name(module);
  const auto parsed = parse_configuration(module.configuration);
  if (about.empty() && parsed) {
    const bool empty = parsed->input_bytes + parsed->output_bytes == 0;
    about = fmt::format(" ({})", empty ? "no data" : in_words(*parsed));
  }
  return to_hex(module.configuration) + about;
}

}  // namespace

std::string alarm_name(int type) {
  return type >= 1 && type <= std::ssize(kAlarms) ? fmt::format("{} alarm", kAlarms[type - 1])
                                                  : fmt::format("alarm {}", type);
}

DiagnosisWords in_words(const Diagnosis& diagnosis, const SlaveFacts& slave) {
  return DiagnosisReader(diagnosis, slave).read(diagnosis);
}

std::string configuration_difference(Bytes fitted, const SlaveFacts& slave) {
  if (fitted.empty() || slave.configuration.empty()) return "";
  const auto expected = modules_of(slave.configuration, slave);
  // The parameters are those of the modules that the master expects.
  const auto present = modules_of(fitted, {.gsd = slave.gsd});
  // One module too few or too many shifts all after it, and those are no differences.
  std::size_t expected_end = expected.size();
  std::size_t present_end = present.size();
  const auto same = [&](std::size_t i, std::size_t j) {
    return expected[i].configuration == present[j].configuration;
  };
  std::size_t first = 0;
  while (first < std::min(expected_end, present_end) && same(first, first)) ++first;
  while (first < std::min(expected_end, present_end) && same(expected_end - 1, present_end - 1)) {
    --expected_end;
    --present_end;
  }

  constexpr std::size_t kMostNamed = 4;
  std::string text;
  std::size_t differences = 0;
  for (std::size_t at = first; at < std::max(expected_end, present_end); ++at) {
    if (at < std::min(expected_end, present_end) && same(at, at)) continue;
    if (++differences > kMostNamed) continue;
    append_part(text, fmt::format("{} is {}, where the master expects {}", place_text(at, slave),
                                  at < present_end ? module_text(present[at]) : "missing",
                                  at < expected_end ? module_text(expected[at]) : "none"));
  }
  if (differences > kMostNamed)
    append_part(text, fmt::format("{} more differ", differences - kMostNamed));
  return text;
}

}  // namespace fieldtap::profibus
