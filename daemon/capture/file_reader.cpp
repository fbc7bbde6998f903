#include "daemon/capture/file_reader.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/formats.h"
#include "daemon/capture/pcap/container.h"

namespace fieldtap::capture {
namespace {

constexpr std::size_t kMaxWarningsPerFile = 20;

}  // namespace

FileReader::FileReader(std::unique_ptr<ByteInput> input, InputOptions options,
                       std::vector<Stretch> left_out)
    : input_(std::move(input)),
      options_(std::move(options)),
      left_out_(std::move(left_out)),
      file_{*input_, options_} {}

bool FileReader::pump(Joiner& joiner) {
  joiner_ = &joiner;
  if (!part_) {
    if (has_enough_head()) open_part();
    return true;
  }
  if (part_->pump(*this)) return true;
  if (std::exchange(file_.broke_off, false)) joiner_->break_off();
  const Bytes rest = input_->buffered();
  if (input_->offset() > part_start_ && (starts_pcap(rest) || starts_pcapng(rest))) {
    open_part();
    return true;
  }
  finish();
  return false;
}

bool FileReader::has_enough_head() {
  using namespace std::chrono_literals;
  input_->fill();
  const Bytes head = input_->buffered();
  if (input_->ended() || head.size() >= Format::kHeadSize) return true;
  if (!input_->is_pipe() || head.empty()) return false;
  // A live pipe may take hours to fill the head.
  const auto now = std::chrono::steady_clock::now();
  if (!first_byte_at_) first_byte_at_ = now;
  return starts_pcap(head) || starts_pcapng(head) ||
         now - *first_byte_at_ > (head.size() < 32 ? 2000ms : 250ms);
}

void FileReader::open_part() {
  const Bytes buffered = input_->buffered();
  if (buffered.empty()) {
    if (!input_->fault().empty()) throw NothingToRead(input_->fault());
    throw NothingToRead(input_->name() + " is empty; check that the capture ran and was saved");
  }
  const Bytes head = buffered.first(std::min(buffered.size(), Format::kHeadSize));
  part_.reset();
  part_start_ = input_->offset();
  file_.follows.clear();
  joiner_->begin_part(file_);
  for (const Format& format : all_formats()) {
    if (!format.recognises(head, options_)) continue;
    part_ = format.open(file_);
    return;
  }
}

void FileReader::finish() {
  const std::string& name = input_->name();
  const std::string foreign = list_foreign_packets();
  if (!input_->fault().empty()) on_warning(input_->fault());
  if (has_frames_) {
    if (!foreign.empty()) on_warning(fmt::format("{}: passed over {}", name, foreign));
    return;
  }
  if (!foreign.empty()) {
    throw UserError(
        fmt::format("{} holds no fieldbus traffic, only {}; fieldtap reads link types "
                    "257, 252 and USER0-15, and BusShark frames on Ethernet",
                    name, foreign));
  }
  if (!early_warnings_.empty()) throw NothingToRead(early_warnings_.back());
  throw NothingToRead(name + " holds no packets or frames; check that the capture heard the bus");
}

std::string FileReader::list_foreign_packets() const {
  std::string list;
  for (const auto& [what, count] : file_.foreign_packets) {
    if (count == 0 && has_frames_) continue;
    list += fmt::format("{}{} packet{} of {}", list.empty() ? "" : " and ", count,
                        count == 1 ? "" : "s", what);
  }
  return list;
}

std::optional<double> FileReader::progress() const {
  const auto own = part_ ? part_->progress() : std::nullopt;
  return own ? own : input_->progress();
}

void FileReader::on_stream(StreamId stream, const StreamInfo& info) {
  joiner_->on_stream(stream, info);
}

void FileReader::on_frames(StreamId stream, std::span<const Frame> frames) {
  has_frames_ = has_frames_ || !frames.empty();
  if (has_frames_ && !early_warnings_.empty()) {
    for (const auto& text : std::exchange(early_warnings_, {})) joiner_->on_warning(text);
  }
  if (left_out_.empty()) return joiner_->on_frames(stream, frames);
  const auto is_left_out = [this](const Frame& frame) {
    return std::ranges::any_of(left_out_, [&](const Stretch& stretch) {
      return frame.time >= stretch.first && frame.time <= stretch.last;
    });
  };
  for (auto end = frames.begin(); end != frames.end();) {
    const auto begin = std::find_if_not(end, frames.end(), is_left_out);
    end = std::find_if(begin, frames.end(), is_left_out);
    joiner_->on_frames(stream, {begin, end});
  }
}

void FileReader::on_heartbeat(StreamId stream, Time now) { joiner_->on_heartbeat(stream, now); }

void FileReader::on_warning(const std::string& text) {
  if (++warnings_ > kMaxWarningsPerFile + 1) return;
  const std::string shown = warnings_ <= kMaxWarningsPerFile
                                ? text
                                : input_->name() + ": further warnings about it are left out";
  if (has_frames_) {
    joiner_->on_warning(shown);
  } else {
    early_warnings_.push_back(shown);
  }
}

}  // namespace fieldtap::capture
