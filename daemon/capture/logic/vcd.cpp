#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/logic/changes.h"
#include "daemon/capture/logic/formats.h"
#include "daemon/capture/logic/words.h"
#include "decoders/base/parse.h"

namespace fieldtap::capture::logic {
namespace {

// Later words of a $ section, such as a long comment, are not looked at.
constexpr std::size_t kMaxSectionWords = 16;
constexpr std::size_t kMaxWireWord = 1024;

// In femtoseconds, the finest that a VCD file can state.
std::optional<std::int64_t> parse_timescale(std::string_view text) {
  std::int64_t unit = 1;
  for (const std::string_view name : {"fs", "ps", "ns", "us", "ms", "s"}) {
    if (text.ends_with(name)) {
      const auto count = parse_number<std::int64_t>(text.substr(0, text.size() - name.size()));
      return count && *count >= 1 && *count <= 1000 ? std::optional(*count * unit) : std::nullopt;
    }
    unit *= 1000;
  }
  return std::nullopt;
}

class VcdSource final : public ChangeSource {
 public:
  explicit VcdSource(OpenFile& file) : ChangeSource(file) {}

 private:
  struct Wire {
    std::string identifier;
    std::string name;
  };

  void read(FrameSink& sink) override {
    while (const auto token = reader_.next_token()) {
      if (vector_value_) {
        change(*std::exchange(vector_value_, std::nullopt), *token);
      } else if (!section_.empty()) {
        continue_section(*token, sink);
      } else if (token->front() == '$') {
        open_section(*token);
      } else if (started()) {
        read_change(*token, sink);
      }
    }
  }

  void check_end(FrameSink& sink) override {
    if (!started()) {
      throw UserError(reader_.place() +
                      ": the VCD file ends before $enddefinitions, so it is cut short in its "
                      "header; copy it again");
    }
    if (!cut_ && section_.empty() && !vector_value_) return;
    sink.on_warning(reader_.place() +
                    ": the file is cut short here; copy it again to get the rest");
  }

  void open_section(std::string_view token) {
    // What $dumpvars and its kin enclose are changes like any others.
    if (starts_with_ignoring_case(token, "$dump") || equals_ignoring_case(token, "$end")) return;
    section_ = to_lower(token);
    words_.clear();
  }

  void continue_section(std::string_view token, FrameSink& sink) {
    if (!equals_ignoring_case(token, "$end")) {
      if (section_ == "$var" && token.size() > kMaxWireWord) {
        throw UserError(fmt::format("{}: a wire's name is over the limit of {} bytes; shorten it",
                                    reader_.place(), kMaxWireWord));
      }
      if (words_.size() < kMaxSectionWords) words_.emplace_back(token);
      return;
    }
    const std::string section = std::exchange(section_, {});
    if (section == "$timescale") read_timescale();
    if (section == "$var") declare();
    if (section == "$enddefinitions" && started()) match_wires(sink);
    if (section == "$enddefinitions" && !started()) end_definitions();
    // sigrok writes "Acquisition with 1/8 channels at 24 MHz".
    if (section == "$comment" && words_.size() == 7 && words_[0] == "Acquisition") {
      sample_rate_ = stated_rate(words_[5] + words_[6]);
    }
  }

  void read_timescale() {
    const std::string text = to_lower(fmt::format("{}", fmt::join(words_, "")));
    timescale_ = parse_timescale(text);
    if (timescale_) return;
    throw UserError(fmt::format("{}: '{}' is no time scale; write it like 1 ns", reader_.place(),
                                printable(text, 40)));
  }

  // The words are the type, the width, the identifier and the name.
  void declare() {
    if (words_.size() < 4 || words_[1] != "1" || declared_.size() > Receiver::kMaxChannels) return;
    if (std::ranges::find(declared_, words_[2], &Wire::identifier) != declared_.end()) return;
    declared_.push_back(
        {words_[2], fmt::format("{}", fmt::join(words_.begin() + 3, words_.end(), " "))});
  }

  // A file that was joined on has identifiers of its own. Its wires are known by their names.
  void match_wires(FrameSink& sink) {
    if (declared_.empty()) return;
    identifiers_.clear();
    std::vector<bool> taken(wires_.size());
    const auto match_by = [&](std::string Wire::* key) {
      for (const Wire& wire : declared_) {
        for (std::size_t i = 0; i < wires_.size(); ++i) {
          if (taken[i] || wires_[i].*key != wire.*key) continue;
          taken[i] = identifiers_.emplace(wire.identifier, i).second;
        }
      }
    };
    match_by(&Wire::name);
    match_by(&Wire::identifier);
    for (const Wire& wire : std::exchange(declared_, {})) {
      if (identifiers_.contains(wire.identifier)) continue;
      sink.on_warning(
          fmt::format("{}: wire '{}' is not in the first header, and is left out; "
                      "give the parts as separate files",
                      reader_.place(), printable(wire.name, 40)));
    }
  }

  void end_definitions() {
    if (!timescale_) {
      throw UserError(reader_.place() +
                      ": no $timescale came before this; add one, such as "
                      "'$timescale 1 ns $end'");
    }
    if (file_.options.sample_rate) sample_rate_ = file_.options.sample_rate;
    const double finest = std::min(1e9, 1e15 / static_cast<double>(*timescale_));
    wires_ = std::exchange(declared_, {});
    std::vector<Channel> channels;
    for (const Wire& wire : wires_) {
      identifiers_.emplace(wire.identifier, channels.size());
      channels.push_back({wire.name, static_cast<int>(channels.size())});
    }
    start({.name = file_.input.name(),
           .clock = {1e9, std::min(finest, sample_rate_.value_or(finest))},
           .rate_known = sample_rate_.has_value(),
           .channels = std::move(channels)});
  }

  void read_change(std::string_view token, FrameSink& sink) {
    const char kind = to_lower(token.front());
    if (kind == '#') {
      const auto steps = parse_number<std::uint64_t>(token.substr(1));
      __extension__ using Wide = unsigned __int128;
      const Wide ns = (Wide{steps.value_or(0)} * *timescale_ + 500'000) / 1'000'000;
      // A last word with nothing behind it may have lost digits.
      cut_ = reader_.ended() && (!steps || ns < static_cast<Wide>(now()));
      if (cut_) return;
      if (!steps || ns > kMaxTick) return skip(token);
      set_time(static_cast<line::Tick>(ns), sink);
    } else if (kind == 'b' || kind == 'r' || kind == 's') {
      vector_value_ = token.back();
    } else if (token.size() > 1 && std::string_view("01xz").find(kind) != std::string_view::npos) {
      change(kind, token.substr(1));
    } else if (reader_.ended() && token.size() == 1) {
      cut_ = true;
    } else {
      skip(token);
    }
  }

  // An unknown or floating wire keeps its last level.
  void change(char value, std::string_view identifier) {
    const auto found = identifiers_.find(identifier);
    if (found != identifiers_.end() && (value == '0' || value == '1')) {
      set_level(found->second, value == '1');
    }
  }

  std::string section_;
  std::vector<std::string> words_;
  std::optional<char> vector_value_;  // its identifier is the next token
  std::optional<std::int64_t> timescale_;
  std::optional<double> sample_rate_;
  std::vector<Wire> wires_;     // of the first header, one for each channel
  std::vector<Wire> declared_;  // in the header that is being read
  bool cut_ = false;
  std::map<std::string, std::size_t, std::less<>> identifiers_;
};

bool recognises_vcd(Bytes head, const InputOptions& /*options*/) {
  if (!looks_like_text(head)) return false;
  const std::string text = to_lower(to_utf8(text_of(head)));
  const auto has = [&](std::string_view word) { return text.find(word) != std::string::npos; };
  return has("$end") && (has("$timescale") || has("$var") || has("$date") || has("$version"));
}

}  // namespace

Format vcd_format() {
  return {recognises_vcd, [](OpenFile& file) -> std::unique_ptr<Source> {
            return std::make_unique<VcdSource>(file);
          }};
}

}  // namespace fieldtap::capture::logic
