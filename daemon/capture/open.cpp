#include "daemon/capture/open.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include <sys/stat.h>
#include <unistd.h>

#include "daemon/capture/file_reader.h"
#include "daemon/capture/folders.h"
#include "daemon/capture/pcap/container.h"

namespace fieldtap::capture {
namespace {

struct PlannedFile {
  std::string path;
  // Set where it cannot be opened again. Other files stay closed until their turn.
  std::unique_ptr<ByteInput> input;
  std::uint64_t size = 1;
  Time start;
  std::size_t given = 0;  // its place in the list, which orders files that start together
  std::vector<Stretch> left_out{};
};

class Recording : public Source {
 public:
  Recording(std::vector<PlannedFile> files, InputOptions options, std::vector<std::string> warnings)
      : files_(std::move(files)), options_(std::move(options)), warnings_(std::move(warnings)) {
    for (const PlannedFile& file : files_) total_size_ += file.size;
  }

  bool pump(FrameSink& sink) override {
    for (const std::string& text : std::exchange(warnings_, {})) sink.on_warning(text);
    if (next_ == files_.size()) return false;
    PlannedFile& file = files_[next_];
    if (!reader_) {
      if (!file.input) file.input = std::make_unique<ByteInput>(file.path);
      reader_ = std::make_unique<FileReader>(std::move(file.input), options_, file.left_out);
    }
    joiner_.attach(sink);
    if (reader_->pump(joiner_)) return true;
    reader_.reset();
    size_done_ += file.size;
    return ++next_ < files_.size();
  }

  std::optional<double> progress() const override {
    const auto share = reader_ ? reader_->progress() : 0.0;
    if (!share) return std::nullopt;
    const double current = reader_ ? *share * static_cast<double>(files_[next_].size) : 0;
    return (static_cast<double>(size_done_) + current) / static_cast<double>(total_size_);
  }

 private:
  std::vector<PlannedFile> files_;
  InputOptions options_;
  std::vector<std::string> warnings_;
  std::size_t next_ = 0;
  std::uint64_t size_done_ = 0;
  std::uint64_t total_size_ = 0;
  std::unique_ptr<FileReader> reader_;
  Joiner joiner_;
};

// The stamps of a file's first frame, and with `whole` its latest. Empty if all are left out.
std::optional<Stretch> stamps_of(std::unique_ptr<ByteInput> input, const InputOptions& options,
                                 std::vector<Stretch> left_out, bool whole) {
  struct Stamps : FrameSink {
    void on_stream(StreamId /*stream*/, const StreamInfo& /*info*/) override {}
    void on_frames(StreamId /*stream*/, std::span<const Frame> frames) override {
      if (!seen) seen = {frames.front().time, frames.front().time};
      seen->last = std::max(seen->last, frames.back().time);
    }
    std::optional<Stretch> seen;
  } stamps;
  Joiner joiner;
  joiner.attach(stamps);
  FileReader reader(std::move(input), options, std::move(left_out));
  while ((whole || !stamps.seen) && reader.pump(joiner)) {
  }
  return stamps.seen;
}

// What the recorder named is pcapng or damaged, and must not be taken for raw bytes or samples.
void check_recorded(ByteInput& input) {
  constexpr std::size_t kHead = 12;
  const Bytes head = input.peek(kHead);
  if (head.size() < kHead || starts_pcapng(head) || starts_pcap(head)) return;
  const bool zeros = std::ranges::all_of(head, [](std::uint8_t byte) { return byte == 0; });
  throw NothingToRead(input.name() +
                      (zeros ? " starts with zeros, as a power cut can leave a file"
                             : " does not start as a recording does") +
                      ", so its frames are lost");
}

// Finds out which files are to be read, and when each starts.
class Planner {
 public:
  Planner(const InputOptions& options, bool several) : options_(options), several_(several) {}

  // A bus's kept files must come after its others.
  void add(const ListedFile& listed) {
    try {
      plan(listed);
    } catch (const NothingToRead& nothing) {
      warnings.emplace_back(nothing.what());
    } catch (const UserError& error) {
      // One bad file of a recording must not cost the others.
      if (!listed.in_folder && (!listed.number || ::access(listed.path.c_str(), F_OK) != 0)) throw;
      warnings.emplace_back(error.what());
    }
  }

  std::vector<PlannedFile> files;
  std::vector<std::string> warnings;

 private:
  void plan(const ListedFile& listed) {
    const std::string& path = listed.path;
    PlannedFile file{.path = path, .input = std::make_unique<ByteInput>(path)};
    struct stat status{};
    const bool known = (path == "-" ? ::fstat(0, &status) : ::stat(path.c_str(), &status)) == 0;
    if (known && !seen_.emplace(status.st_dev, status.st_ino).second) {
      if (!listed.in_folder)
        warnings.push_back(file.input->name() + " is named twice, and was read once");
      return;
    }
    file.size += status.st_size;
    file.given = files.size();
    if (listed.number && !file.input->is_pipe()) check_recorded(*file.input);
    if ((several_ || listed.number) && path != "-" && !file.input->is_pipe()) {
      if (listed.kept) file.left_out = covered_by_ring(listed.stem);
      const auto stamps = stamps_of(std::move(file.input), options_, file.left_out, false);
      if (!stamps) return;
      file.start = stamps->first;
      if (listed.number && !listed.kept) rings_[listed.stem][*listed.number] = file.given;
    }
    files.push_back(std::move(file));
  }

  // Files with consecutive numbers hold all that was recorded from the first's start to the last's
  // end, so a kept copy adds only what lies outside such runs.
  const std::vector<Stretch>& covered_by_ring(const std::string& stem) {
    const auto [covered, is_new] = covered_.try_emplace(stem);
    if (!is_new) return covered->second;
    const auto& ring = rings_[stem];
    std::optional<Time> first;
    for (const auto& [number, index] : ring) {
      const PlannedFile& file = files[index];
      if (!first) first = file.start;
      const auto next = ring.find(number + 1);
      if (next != ring.end() && files[next->second].start >= file.start) continue;
      const auto stamps = stamps_of(std::make_unique<ByteInput>(file.path), options_, {}, true);
      covered->second.push_back(
          {*std::exchange(first, std::nullopt), stamps ? stamps->last : file.start});
    }
    return covered->second;
  }

  const InputOptions& options_;
  bool several_;
  std::set<std::pair<dev_t, ino_t>> seen_;
  // For each stem, the place in `files` of each number.
  std::map<std::string, std::map<std::uint64_t, std::size_t>> rings_;
  std::map<std::string, std::vector<Stretch>> covered_;
};

}  // namespace

std::unique_ptr<Source> open_files(const std::vector<std::string>& paths,
                                   const InputOptions& options) {
  const std::vector<ListedFile> listed = list_files(paths);
  Planner planner(options, listed.size() > 1);
  for (const bool kept : {false, true}) {
    for (const ListedFile& file : listed) {
      if (file.kept == kept) planner.add(file);
    }
  }
  std::vector<PlannedFile> files = std::move(planner.files);
  std::vector<std::string> warnings = std::move(planner.warnings);
  if (files.empty()) throw UserError(warnings.empty() ? "name a file to read" : warnings.front());
  // A pipe cannot be looked into beforehand, so with one of those the order given stands.
  if (std::ranges::none_of(files, [](const PlannedFile& file) { return file.input != nullptr; })) {
    std::ranges::sort(files, {},
                      [](const PlannedFile& file) { return std::pair(file.start, file.given); });
  }
  return std::make_unique<Recording>(std::move(files), options, std::move(warnings));
}

bool is_plain_capture(const std::string& path) {
  ByteInput input(path);
  const Bytes head = input.peek(Format::kHeadSize);
  return input.seekable_path() && (starts_pcap(head) || starts_pcapng(head));
}

std::unique_ptr<Source> open_memory(std::string name, ByteVector content,
                                    const InputOptions& options) {
  std::vector<PlannedFile> files(1);
  files[0].input = std::make_unique<ByteInput>(std::move(name), std::move(content));
  return std::make_unique<Recording>(std::move(files), options, std::vector<std::string>{});
}

}  // namespace fieldtap::capture
