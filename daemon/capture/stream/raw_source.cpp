#include "daemon/capture/stream/raw_source.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/capture/stream/byte_stream.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::inline stream {
namespace {

// How far into a file a first frame is sought.
constexpr std::size_t kMaxRawSearch = 4 << 20;
// With --bus profibus, how far a sniffer's record is.
constexpr std::size_t kMaxRecordSearch = 64 * 1024;
constexpr std::size_t kRawBatchSize = 32 * 1024;

class RawSource : public Source {
 public:
  explicit RawSource(OpenFile& file) : input_(file.input), options_(file.options) {}

  bool pump(FrameSink& sink) override {
    batcher_.attach(sink);
    const bool idle = (!decoder_ || input_.buffered().empty()) && !input_.fill();
    if (!decoder_ && !start(idle)) return true;
    const Bytes bytes = input_.buffered().first(std::min(input_.buffered().size(), kRawBatchSize));
    decoder_->feed({.bytes = bytes});
    input_.consume(bytes.size());
    const bool more = !input_.ended() || !input_.buffered().empty();
    if (!more) decoder_->finish();
    batcher_.flush();
    return more;
  }

 private:
  bool start(bool idle) {
    const Bytes head = input_.buffered();
    const bool named = options_.bus == Protocol::kProfibus;
    const bool enough = input_.ended() || head.size() >= (named ? kMaxRecordSearch : kMaxRawSearch);
    // Looking again only as the bytes double keeps the work in proportion to them.
    const bool paused = idle && head.size() > examined_ && head.size() < kMaxRecordSearch;
    if (!enough && !paused && head.size() < 2 * examined_) return false;
    examined_ = head.size();
    auto content = recognise_stream(head, enough);
    if (!content && !enough) return false;
    if (!content && named) content = StreamContent::kProfibus;
    if (!content) refuse(head);
    decoder_ = make_stream_decoder(
        *content, head, {.place = input_.name(), .baud = options_.baud, .bus = options_.bus},
        slot_);
    return true;
  }

  [[noreturn]] void refuse(Bytes head) const {
    if (options_.bus) {
      throw UserError(
          fmt::format("{} holds no sniffer's records, and a UART cannot receive {}; "
                      "for logic samples give --sample-rate",
                      input_.name(), title(*options_.bus)));
    }
    throw UserError(
        fmt::format("{} is in no known format, and its {}{} bytes hold no frame; if they came from "
                    "a serial port, "
                    "check the baud rate and the polarity of A and B (--bus profibus reads them "
                    "anyway); for logic "
                    "samples give --sample-rate",
                    input_.name(), input_.ended() ? "" : "first ", head.size()));
  }

  ByteInput& input_;
  const InputOptions& options_;
  FrameBatcher batcher_;
  StreamSlot slot_{batcher_};
  std::unique_ptr<StreamDecoder> decoder_;
  std::size_t examined_ = 0;
};

}  // namespace

std::unique_ptr<Source> open_raw_bytes(OpenFile& file) { return std::make_unique<RawSource>(file); }

}  // namespace fieldtap::capture::inline stream
