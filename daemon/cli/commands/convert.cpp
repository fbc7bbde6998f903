#include <filesystem>
#include <optional>

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/capture/pcap/pcap_writer.h"
#include "daemon/capture/pcap/pcapng.h"
#include "daemon/capture/pcap/pcapng_writer.h"
#include "daemon/cli/options/input.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline commands {
namespace {

enum class Container : std::uint8_t { kPcapng, kPcap };

Container parse_container(std::string_view text) {
  if (equals_ignoring_case(text, "pcapng")) return Container::kPcapng;
  if (equals_ignoring_case(text, "pcap")) return Container::kPcap;
  throw UserError(fmt::format("'{}' is neither pcapng nor pcap", printable(text)));
}

std::uint16_t parse_link_type(std::string_view text) {
  if (text == "252") return capture::pcapng::kLinkUpperPdu;
  if (text == "257") return capture::pcapng::kLinkProfibus;
  throw UserError(fmt::format("'{}' is neither 252 nor 257", printable(text)));
}

bool is_same_file(const std::string& input, const std::string& output) {
  const auto examine = [](const std::string& path, int standard, struct stat& status) {
    return (path == "-" ? ::fstat(standard, &status) : ::stat(path.c_str(), &status)) == 0;
  };
  struct stat in{};
  struct stat out{};
  return examine(input, STDIN_FILENO, in) && examine(output, STDOUT_FILENO, out) &&
         S_ISREG(in.st_mode) && in.st_dev == out.st_dev && in.st_ino == out.st_ino;
}

// A file that takes its name only when it is whole, so that a failure harms no earlier one.
class StagedOutput {
 public:
  explicit StagedOutput(const std::string& path) : target_(path), path_(path) {
    std::error_code ignored;
    const auto status = std::filesystem::symlink_status(path, ignored);
    if (path != "-" && std::filesystem::is_regular_file(status))
      path_ += fmt::format(".{}.part", ::getpid());
    ours_ = path != "-" && (path_ != target_ || !std::filesystem::exists(status));
  }
  ~StagedOutput() {
    if (ours_) ::unlink(path_.c_str());
  }
  StagedOutput(const StagedOutput&) = delete;
  StagedOutput& operator=(const StagedOutput&) = delete;

  const std::string& path() const { return path_; }

  void keep() {
    if (path_ != target_ && ::rename(path_.c_str(), target_.c_str()) != 0) {
      throw UserError(fmt::format("cannot replace {}: {}; write elsewhere", printable(target_),
                                  base::describe_errno(errno)));
    }
    ours_ = false;
  }

 private:
  std::string target_;
  std::string path_;
  bool ours_ = false;
};

class Convert final : public Command, private FileSink {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional(
        "IN", in_, "Any capture, log, logic samples or recording's folder; - is standard input");
    arguments.positional("OUT", out_, "A .pcapng or .pcap file; - is standard output");
    declare_input_options(arguments, input_);
    range_.declare(arguments);
    arguments.option("--format", "FORMAT", store(container_, parse_container),
                     "pcapng or pcap, where the name of OUT does not say");
    arguments.option("--link-type", "N", store(link_type_, parse_link_type),
                     "For pcap: 257 (the default for PROFIBUS), or 252, which Wireshark opens");
    arguments.footer("Example: fieldtap convert trace.log trace.pcapng --baud 1.5M");
  }

  ExitStatus run() override {
    if (is_same_file(in_, out_)) {
      throw UserError(fmt::format(
          "{} is the input too, and would be overwritten; choose another name", printable(out_)));
    }
    const Container container = container_ ? *container_ : container_by_name();
    if (container == Container::kPcapng && link_type_ == capture::pcapng::kLinkProfibus) {
      throw UserError("pcapng is written with link type 252; for 257 write a .pcap");
    }
    StagedOutput output(out_);
    if (container == Container::kPcapng) {
      capture::PcapngWriter writer(output.path());
      copy_to(writer);
    } else {
      capture::PcapWriter writer(output.path(), link_type_);
      copy_to(writer);
      if (const std::string lost = writer.losses(); !lost.empty()) {
        on_warning(fmt::format("pcap has no place for {}; write pcapng to keep everything", lost));
      }
    }
    output.keep();
    return ExitStatus::kDone;
  }

 private:
  Container container_by_name() const {
    const std::string extension = to_lower(std::filesystem::path(out_).extension().string());
    if (extension == ".pcap" || extension == ".cap") return Container::kPcap;
    if (extension == ".pcapng" || extension.empty()) return Container::kPcapng;
    throw UserError(fmt::format(
        "convert writes pcapng or pcap; name {} accordingly, or give --format", printable(out_)));
  }

  template <typename Writer>
  void copy_to(Writer& writer) {
    writer_ = &writer;
    read({in_}, input_);
    writer_ = nullptr;
    range_.finish(*this);
    if (!has_frames_) throw UserError("there is no frame between --from and --to");
    writer.close();
  }

  void on_stream(capture::StreamId stream, const StreamInfo& info) override {
    range_.check(info);
    if (stream >= streams_.size()) streams_.resize(stream + 1);
    streams_[stream] = info;
    writer_->on_stream(stream, info);
  }

  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override {
    if (range_.is_set()) {
      chosen_.clear();
      for (const Frame& frame : frames) {
        if (range_.contains(frame.time, streams_[stream])) chosen_.push_back(frame);
      }
      frames = chosen_;
    }
    has_frames_ = has_frames_ || !frames.empty();
    writer_->on_frames(stream, frames);
  }

  std::string in_;
  std::string out_;
  capture::InputOptions input_;
  TimeRange range_;
  std::optional<Container> container_;
  std::optional<std::uint16_t> link_type_;
  capture::FrameSink* writer_ = nullptr;
  std::vector<StreamInfo> streams_;
  std::vector<Frame> chosen_;
  bool has_frames_ = false;
};

}  // namespace

std::unique_ptr<Command> make_convert() { return std::make_unique<Convert>(); }

}  // namespace fieldtap::cli::inline commands
