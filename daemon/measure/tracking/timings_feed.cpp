#include "daemon/measure/tracking/timings_feed.h"

#include <exception>
#include <thread>

#include "daemon/base/fast_paths.h"
#include "daemon/base/relay.h"

namespace fieldtap::measure::inline tracking {
namespace {

// The first stays in the nearest cache; the second makes a lock for each block cheap.
constexpr std::size_t kOwnBlockSize = 128;
constexpr std::size_t kRelayedBlockSize = 2048;
constexpr std::size_t kRelayedBlocks = 32;

}  // namespace

class TimingsFeed::Helper {
 public:
  explicit Helper(Timings& timings) : thread_([this, &timings] { run(timings); }) {}
  ~Helper() { relay_.close(); }
  Helper(const Helper&) = delete;
  Helper& operator=(const Helper&) = delete;

  Block& next_empty() {
    Block* const block = relay_.next_empty();
    if (block == nullptr) std::rethrow_exception(error_);
    return *block;
  }
  void send() { relay_.send(); }
  void drain() {
    relay_.drain();
    if (error_) std::rethrow_exception(error_);
  }

 private:
  void run(Timings& timings) {
    try {
      for (; const Block* const block = relay_.next_full(); relay_.release())
        timings.add(std::span(block->room).first(block->size));
    } catch (...) {
      error_ = std::current_exception();
      relay_.close();
    }
  }

  base::Relay<Block, kRelayedBlocks> relay_;
  std::exception_ptr error_;
  std::jthread thread_;  // last, so that it ends before the rest goes
};

TimingsFeed::TimingsFeed(const StreamInfo& stream, std::optional<Duration> ttr, bool own_thread)
    : timings_(std::make_unique<Timings>(stream, ttr)),
      helper_(own_thread && base::kFastPaths ? std::make_unique<Helper>(*timings_) : nullptr) {
  helper_ ? begin(helper_->next_empty(), kRelayedBlockSize) : begin(own_block_, kOwnBlockSize);
}

TimingsFeed::~TimingsFeed() = default;

void TimingsFeed::begin(Block& block, std::size_t size) {
  block.room.resize(size);
  block_ = &block;
  next_ = block.room.data();
  end_ = next_ + size;
}

[[gnu::noinline]] void TimingsFeed::hand_over() {
  block_->size = next_ - block_->room.data();
  next_ = block_->room.data();
  if (!helper_) return timings_->add(std::span(block_->room).first(block_->size));
  helper_->send();
  begin(helper_->next_empty(), kRelayedBlockSize);
}

Timings& TimingsFeed::timings() {
  if (next_ != block_->room.data()) hand_over();
  if (helper_) helper_->drain();
  return *timings_;
}

}  // namespace fieldtap::measure::inline tracking
