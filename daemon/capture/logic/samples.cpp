#include "daemon/capture/logic/samples.h"

#include <utility>

#include "daemon/capture/logic/edges.h"
#include "daemon/capture/logic/formats.h"

namespace fieldtap::capture::logic {

SampleReceiver::SampleReceiver(Signal signal, std::size_t unit_size, InputOptions options)
    : receiver_(std::move(signal), std::move(options)), unit_size_(unit_size) {}

void SampleReceiver::add(Bytes bytes, FrameSink& sink) {
  if (unit_size_ > 1) {
    pending_.insert(pending_.end(), bytes.begin(), bytes.end());
    bytes = Bytes(pending_).first(pending_.size() / unit_size_ * unit_size_);
  }
  if (bytes.empty()) return;
  for (Channel& channel : receiver_.channels()) {
    if (!channel.wanted) continue;
    const Bytes samples = byte_lane(bytes, channel.number / 8);
    const int bit = channel.number % 8;
    if (count_ == 0) channel.high = (samples[0] >> bit & 1) != 0;
    find_edges(samples, bit, count_, channel.high, channel.edges);
  }
  count_ += static_cast<line::Tick>(bytes.size() / unit_size_);
  if (unit_size_ > 1) pending_.erase(pending_.begin(), pending_.begin() + std::ssize(bytes));
  receiver_.advance(count_, sink);
}

Bytes SampleReceiver::byte_lane(Bytes bytes, std::size_t lane) {
  if (unit_size_ == 1) return bytes;
  lane_.resize(bytes.size() / unit_size_);
  for (std::size_t i = 0; i < lane_.size(); ++i) lane_[i] = bytes[i * unit_size_ + lane];
  return lane_;
}

Signal byte_signal(std::string name, double sample_rate) {
  Signal signal{.name = std::move(name),
                .clock = {sample_rate, sample_rate},
                .first_channel_preferred = true};
  for (int bit = 0; bit < 8; ++bit) signal.channels.push_back({"D" + std::to_string(bit), bit});
  return signal;
}

namespace {

class RawSampleSource final : public Source {
 public:
  explicit RawSampleSource(OpenFile& file)
      : input_(file.input),
        samples_(byte_signal(file.input.name(), *file.options.sample_rate), 1, file.options) {}

  bool pump(FrameSink& sink) override {
    input_.fill();
    samples_.add(input_.buffered(), sink);
    input_.consume(input_.buffered().size());
    if (input_.ended()) samples_.finish(sink);
    return !input_.ended();
  }

 private:
  ByteInput& input_;
  SampleReceiver samples_;
};

}  // namespace

Format raw_format() {
  return {[](Bytes, const InputOptions& options) { return options.sample_rate.has_value(); },
          [](OpenFile& file) -> std::unique_ptr<Source> {
            return std::make_unique<RawSampleSource>(file);
          }};
}

}  // namespace fieldtap::capture::logic
