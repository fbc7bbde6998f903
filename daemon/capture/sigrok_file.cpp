#include "daemon/capture/sigrok_file.h"

#include <algorithm>
#include <bit>
#include <map>
#include <utility>

#include <fmt/format.h>
#include <zip.h>

#include "daemon/capture/logic/samples.h"
#include "daemon/capture/logic/words.h"
#include "daemon/capture/scope/volt_receiver.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::capture {
namespace {

// A zip archive is read from its end, so one that comes through a pipe or gzip is held in memory.
constexpr std::size_t kMaxHeldArchive = std::size_t{256} << 20;
constexpr std::size_t kMaxMetadata = std::size_t{1} << 20;
constexpr std::size_t kMaxUnitSize = logic::Receiver::kMaxChannels / 8;
// Deflate reaches 1,032 on an idle line. Only members that overlap can give more.
constexpr std::uint64_t kMaxExpansion = 1100;
constexpr std::size_t kUnpackSize = std::size_t{128} << 10;

using Archive = std::unique_ptr<zip_t, decltype(&zip_discard)>;
using Member = std::unique_ptr<zip_file_t, decltype(&zip_fclose)>;
using Metadata = std::map<std::string, std::string, std::less<>>;

// The keys of the first device.
Metadata parse_metadata(std::string_view text) {
  Metadata keys;
  bool in_device = false;
  while (!text.empty()) {
    const std::string_view line = trim(text.substr(0, text.find('\n')));
    text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
    if (line.starts_with('[')) in_device = equals_ignoring_case(line, "[device 1]");
    const std::size_t equals = line.find('=');
    if (!in_device || equals == std::string_view::npos) continue;
    keys[to_lower(trim(line.substr(0, equals)))] = trim(line.substr(equals + 1));
  }
  return keys;
}

class SessionSource final : public Source {
 public:
  explicit SessionSource(OpenFile& file) : input_(file.input), options_(file.options) {}

  bool pump(FrameSink& sink) override {
    if (!archive_) {
      if (!open_archive()) return true;
      read_metadata();
    }
    return samples_ ? pump_logic(sink) : pump_analog(sink);
  }

  std::optional<double> progress() const override {
    if (declared_ == 0) return 0.0;
    return std::min(1.0, static_cast<double>(unpacked_) / static_cast<double>(declared_));
  }

 private:
  // The samples of all logic channels, or of one analog channel: one member, or numbered ones.
  struct Series {
    std::map<std::uint64_t, zip_int64_t> members;  // those still to read, by their number
    std::uint64_t part = 0;
    Member member{nullptr, zip_fclose};
    ByteVector bytes;  // read, and not yet used
  };

  [[noreturn]] void refuse(std::string_view cause) const {
    throw UserError(fmt::format("{}: {}", input_.name(), cause));
  }

  // Returns false while more of a pipe is needed.
  bool open_archive() {
    const auto path = input_.seekable_path();
    if (!path) {
      input_.fill();
      if (input_.buffered().size() > kMaxHeldArchive) {
        refuse("a sigrok session of over 256 MiB must be a plain file; save it and name that");
      }
      if (!input_.ended()) return false;
    }
    zip_error_t error;
    zip_error_init(&error);
    const Bytes held = input_.buffered();
    zip_source_t* const source =
        path ? zip_source_file_create(path->c_str(), 0, -1, &error)
             : zip_source_buffer_create(held.data(), held.size(), 0, &error);
    zip_stat_t status;
    if (source != nullptr && zip_source_stat(source, &status) == 0) {
      allowed_ = kMaxExpansion * status.size;
      archive_.reset(zip_open_from_source(source, ZIP_RDONLY, &error));
    }
    const std::string cause = zip_error_strerror(&error);
    zip_error_fini(&error);
    if (archive_) return true;
    zip_source_free(source);
    refuse(fmt::format("the zip archive is cut short or damaged ({}); copy it again", cause));
  }

  void read_metadata() {
    const Member member(zip_fopen(archive_.get(), "metadata", 0), zip_fclose);
    if (!member) refuse("this zip archive is no sigrok session; unpack it and name the capture");
    std::string text(kMaxMetadata + 1, '\0');
    const zip_int64_t size = zip_fread(member.get(), text.data(), text.size());
    if (size < 0 || std::cmp_greater(size, kMaxMetadata)) {
      refuse("its metadata is damaged or over 1 MiB; save the session again");
    }
    text.resize(size);
    keys_ = parse_metadata(to_utf8(text));

    const auto rate =
        options_.sample_rate ? options_.sample_rate : logic::stated_rate(keys_["samplerate"]);
    if (!rate) refuse("the session states no sample rate; give it with --sample-rate");
    rate_ = *rate;
    for (const auto& [key, name] : keys_) {
      const auto number =
          key.starts_with("analog") ? parse_number<int>(key.substr(6)) : std::nullopt;
      if (number) analog_names_[*number] = name;
    }
    const bool analog_wished =
        options_.channel && std::ranges::any_of(analog_names_, [&](const auto& each) {
          return equals_ignoring_case(*options_.channel, each.second) ||
                 starts_with_ignoring_case(*options_.channel, each.second + '-');
        });
    if (!analog_wished && begin_logic()) return;
    if (!begin_analog()) refuse("the session has no samples; record the bus's channel");
  }

  // Both return false where the session has no such samples.

  bool begin_logic() {
    Series series = list_members(keys_["capturefile"].empty() ? "logic-1" : keys_["capturefile"]);
    if (series.members.empty()) return false;
    series_.push_back(std::move(series));
    const std::size_t unit_size = parse_number<std::size_t>(keys_["unitsize"]).value_or(0);
    if (unit_size == 0 || unit_size > kMaxUnitSize) {
      refuse(fmt::format("its unitsize must be 1 to {}; save the session again", kMaxUnitSize));
    }
    logic::Signal signal{.name = input_.name(), .clock = {rate_, rate_}};
    const bool named =
        std::ranges::any_of(keys_, [](auto& key) { return key.first.starts_with("probe"); });
    for (int bit = 0; std::cmp_less(bit, 8 * unit_size); ++bit) {
      const auto name = keys_.find(fmt::format("probe{}", bit + 1));
      if (name != keys_.end()) signal.channels.push_back({name->second, bit});
      if (!named) signal.channels.push_back({fmt::format("D{}", bit), bit});
    }
    samples_.emplace(std::move(signal), unit_size, options_);
    return true;
  }

  bool begin_analog() {
    scope::VoltReceiver::check_channels(input_.name(), analog_names_.size());
    series_.clear();
    scope::VoltReceiver::Setup setup{.name = input_.name(), .sample_rate = rate_};
    for (const auto& [number, name] : analog_names_) {
      Series series = list_members(fmt::format("analog-1-{}", number));
      if (series.members.empty()) continue;
      series_.push_back(std::move(series));
      setup.channels.push_back(name);
    }
    if (series_.empty()) return false;
    samples_.reset();
    volts_.emplace(std::move(setup), options_);
    return true;
  }

  bool pump_logic(FrameSink& sink) {
    Series& series = series_.front();
    series.bytes.clear();
    if (read_more(series, sink)) {
      samples_->add(series.bytes, sink);
      return true;
    }
    try {
      samples_->finish(sink);
    } catch (const UserError&) {
      if (options_.channel || !begin_analog()) throw;
      return true;
    }
    return false;
  }

  // Each sample is a little-endian float.
  bool pump_analog(FrameSink& sink) {
    const auto size_of = [](const Series& series) { return series.bytes.size(); };
    if (!read_more(*std::ranges::min_element(series_, {}, size_of), sink)) {
      volts_->finish(sink);
      return false;
    }
    const std::size_t size = size_of(*std::ranges::min_element(series_, {}, size_of)) / 4 * 4;
    std::vector<float> row(series_.size());
    for (std::size_t at = 0; at < size; at += 4) {
      for (std::size_t i = 0; i < row.size(); ++i)
        row[i] = std::bit_cast<float>(load_little_endian<std::uint32_t>(series_[i].bytes, at));
      volts_->add(row, sink);
    }
    for (Series& series : series_)
      series.bytes.erase(series.bytes.begin(),
                         series.bytes.begin() + static_cast<std::ptrdiff_t>(size));
    return true;
  }

  Series list_members(const std::string& base) {
    Series series;
    const zip_int64_t entries = zip_get_num_entries(archive_.get(), 0);
    for (zip_int64_t index = 0; index < entries; ++index) {
      zip_stat_t status;
      if (zip_stat_index(archive_.get(), index, 0, &status) != 0) continue;
      const std::string_view name = status.name;
      std::optional<std::uint64_t> number;
      if (name == base) number = 1;
      if (name.starts_with(base + '-')) {
        number = parse_number<std::uint64_t>(name.substr(base.size() + 1));
      }
      if (!number || !series.members.emplace(*number, index).second) continue;
      if (status.size > allowed_ - declared_) refuse_expansion();
      declared_ += status.size;
    }
    return series;
  }

  [[noreturn]] void refuse_expansion() const {
    refuse(fmt::format("it unpacks to over {} times its size, as no sigrok session does",
                       kMaxExpansion));
  }

  // Returns false once there are no more.
  bool read_more(Series& series, FrameSink& sink) {
    const auto stop = [&](std::string_view cause) {
      sink.on_warning(fmt::format("{}: part {} of the samples {}; what came before was read",
                                  input_.name(), series.part, cause));
      return false;
    };
    Member& member = series.member;
    if (!member) {
      if (series.members.empty()) return false;
      const auto next = series.members.extract(series.members.begin());
      if (next.key() > ++series.part) return stop("is missing");
      member.reset(zip_fopen_index(archive_.get(), next.mapped(), 0));
      if (!member) return stop(fmt::format("is unreadable ({})", zip_strerror(archive_.get())));
    }
    const std::size_t held = series.bytes.size();
    series.bytes.resize(held + kUnpackSize);
    const zip_int64_t size = zip_fread(member.get(), &series.bytes[held], kUnpackSize);
    if (size < 0) return stop(fmt::format("is damaged ({})", zip_file_strerror(member.get())));
    series.bytes.resize(held + size);
    if (size == 0) member.reset();
    unpacked_ += size;
    if (unpacked_ > allowed_) refuse_expansion();
    return true;
  }

  ByteInput& input_;
  InputOptions options_;
  Archive archive_{nullptr, zip_discard};
  Metadata keys_;
  double rate_ = 0;
  std::map<int, std::string> analog_names_;
  std::vector<Series> series_;  // those being read
  std::uint64_t allowed_ = 0;
  std::uint64_t declared_ = 0;
  std::uint64_t unpacked_ = 0;
  std::optional<logic::SampleReceiver> samples_;
  std::optional<scope::VoltReceiver> volts_;
};

}  // namespace

Format sigrok_format() {
  return {
      [](Bytes head, const InputOptions&) {
        // Any of these may be the first member.
        const std::string_view text = text_of(head);
        const auto has = [&](std::string_view name) { return text.find(name) != text.npos; };
        return text.starts_with("PK\x03\x04") &&
               (has("metadata") || has("logic-1") || has("analog-1") || text.find("version") == 30);
      },
      [](OpenFile& file) -> std::unique_ptr<Source> {
        return std::make_unique<SessionSource>(file);
      }};
}

}  // namespace fieldtap::capture
