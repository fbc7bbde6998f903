#include "daemon/capture/open.h"

#include <algorithm>
#include <set>
#include <utility>

#include <sys/stat.h>

#include "daemon/capture/file_reader.h"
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
      reader_ = std::make_unique<FileReader>(std::move(file.input), options_);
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

// The stamp of the first frame.
Time start_of(std::unique_ptr<ByteInput> input, const InputOptions& options) {
  struct FirstStamp : FrameSink {
    void on_stream(StreamId /*stream*/, const StreamInfo& /*info*/) override {}
    void on_frames(StreamId /*stream*/, std::span<const Frame> frames) override {
      if (!time) time = frames.front().time;
    }
    std::optional<Time> time;
  } first;
  Joiner joiner;
  joiner.attach(first);
  FileReader reader(std::move(input), options);
  while (!first.time && reader.pump(joiner)) {
  }
  return first.time.value_or(Time{});
}

}  // namespace

std::unique_ptr<Source> open_files(const std::vector<std::string>& paths,
                                   const InputOptions& options) {
  std::vector<PlannedFile> files;
  std::vector<std::string> warnings;
  std::set<std::pair<dev_t, ino_t>> seen;
  for (const std::string& path : paths) {
    PlannedFile file{.path = path, .input = std::make_unique<ByteInput>(path)};
    struct stat status{};
    const bool known = (path == "-" ? ::fstat(0, &status) : ::stat(path.c_str(), &status)) == 0;
    if (known && !seen.emplace(status.st_dev, status.st_ino).second) {
      warnings.push_back(file.input->name() + " is named twice, and was read once");
      continue;
    }
    file.size += status.st_size;
    file.given = files.size();
    try {
      const bool rereadable = path != "-" && !file.input->is_pipe();
      if (paths.size() > 1 && rereadable) file.start = start_of(std::move(file.input), options);
      files.push_back(std::move(file));
    } catch (const NothingToRead& nothing) {
      warnings.emplace_back(nothing.what());
    }
  }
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
