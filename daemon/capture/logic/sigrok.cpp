#include <algorithm>
#include <map>
#include <utility>

#include <fmt/format.h>
#include <zip.h>

#include "daemon/capture/logic/formats.h"
#include "daemon/capture/logic/samples.h"
#include "daemon/capture/logic/words.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::logic {
namespace {

// A zip archive is read from its end, so one that comes through a pipe or gzip is held in memory.
constexpr std::size_t kMaxHeldArchive = std::size_t{256} << 20;
constexpr std::size_t kMaxMetadata = std::size_t{1} << 20;
constexpr std::size_t kMaxUnitSize = Receiver::kMaxChannels / 8;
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

class SigrokSource final : public Source {
 public:
  explicit SigrokSource(OpenFile& file) : input_(file.input), options_(file.options) {}

  bool pump(FrameSink& sink) override {
    if (!archive_) {
      if (!open_archive()) return true;
      read_metadata();
    }
    if (read_samples(sink)) return true;
    samples_->finish(sink);
    return false;
  }

  std::optional<double> progress() const override {
    if (declared_ == 0) return 0.0;
    return std::min(1.0, static_cast<double>(unpacked_) / static_cast<double>(declared_));
  }

 private:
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
    Metadata keys = parse_metadata(to_utf8(text));

    const auto rate = options_.sample_rate ? options_.sample_rate : stated_rate(keys["samplerate"]);
    if (!rate) refuse("the session states no sample rate; give it with --sample-rate");
    list_members(keys["capturefile"].empty() ? "logic-1" : keys["capturefile"]);
    const std::size_t unit_size = parse_number<std::size_t>(keys["unitsize"]).value_or(0);
    if (unit_size == 0 || unit_size > kMaxUnitSize) {
      refuse(fmt::format("its unitsize must be 1 to {}; save the session again", kMaxUnitSize));
    }
    Signal signal{.name = input_.name(), .clock = {*rate, *rate}};
    const bool named =
        std::ranges::any_of(keys, [](auto& key) { return key.first.starts_with("probe"); });
    for (int bit = 0; std::cmp_less(bit, 8 * unit_size); ++bit) {
      const auto name = keys.find(fmt::format("probe{}", bit + 1));
      if (name != keys.end()) signal.channels.push_back({name->second, bit});
      if (!named) signal.channels.push_back({fmt::format("D{}", bit), bit});
    }
    samples_.emplace(std::move(signal), unit_size, options_);
  }

  // The samples are in one member, or in numbered ones.
  void list_members(const std::string& base) {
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
      if (!number || !members_.emplace(*number, index).second) continue;
      if (status.size > allowed_ - declared_) refuse_expansion();
      declared_ += status.size;
    }
    if (members_.empty()) refuse("the session has no logic samples; record a digital channel");
  }

  [[noreturn]] void refuse_expansion() const {
    refuse(fmt::format("it unpacks to over {} times its size, as no sigrok session does",
                       kMaxExpansion));
  }

  // Returns false once there are no more.
  bool read_samples(FrameSink& sink) {
    const auto stop = [&](std::string_view cause) {
      sink.on_warning(fmt::format("{}: part {} of the samples {}; what came before was read",
                                  input_.name(), part_, cause));
      return false;
    };
    if (!member_) {
      if (members_.empty()) return false;
      const auto next = members_.extract(members_.begin());
      if (next.key() > ++part_) return stop("is missing");
      member_.reset(zip_fopen_index(archive_.get(), next.mapped(), 0));
      if (!member_) return stop(fmt::format("is unreadable ({})", zip_strerror(archive_.get())));
    }
    buffer_.resize(kUnpackSize);
    const zip_int64_t size = zip_fread(member_.get(), buffer_.data(), buffer_.size());
    if (size < 0) return stop(fmt::format("is damaged ({})", zip_file_strerror(member_.get())));
    if (size == 0) member_.reset();
    unpacked_ += size;
    if (unpacked_ > allowed_) refuse_expansion();
    samples_->add(Bytes(buffer_).first(size), sink);
    return true;
  }

  ByteInput& input_;
  InputOptions options_;
  Archive archive_{nullptr, zip_discard};
  Member member_{nullptr, zip_fclose};
  std::map<std::uint64_t, zip_int64_t> members_;  // those still to read, by their number
  std::uint64_t part_ = 0;
  std::uint64_t allowed_ = 0;
  std::uint64_t declared_ = 0;
  std::uint64_t unpacked_ = 0;
  ByteVector buffer_;
  std::optional<SampleReceiver> samples_;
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
        return std::make_unique<SigrokSource>(file);
      }};
}

}  // namespace fieldtap::capture::logic
