#include "daemon/measure/tally_feed.h"

#include <exception>
#include <thread>

#include "decoders/relay.h"

namespace fieldtap {
namespace {

// The first stays in the nearest cache; the second makes a lock for each block cheap.
constexpr std::size_t kOwnBlockSize = 128;
constexpr std::size_t kRelayedBlockSize = 2048;
constexpr std::size_t kRelayedBlocks = 32;

}  // namespace

class TallyFeed::Helper {
 public:
  explicit Helper(Tally& tally) : thread_([this, &tally] { run(tally); }) {}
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
  void run(Tally& tally) {
    try {
      for (; const Block* const block = relay_.next_full(); relay_.release())
        tally.add(std::span(block->room).first(block->size));
    } catch (...) {
      error_ = std::current_exception();
      relay_.close();
    }
  }

  Relay<Block, kRelayedBlocks> relay_;
  std::exception_ptr error_;
  std::jthread thread_;  // last, so that it ends before the rest goes
};

TallyFeed::TallyFeed(const StreamInfo& stream, std::optional<Duration> ttr, bool own_thread)
    : tally_(std::make_unique<Tally>(stream, ttr)),
      helper_(own_thread ? std::make_unique<Helper>(*tally_) : nullptr) {
  helper_ ? begin(helper_->next_empty(), kRelayedBlockSize) : begin(own_block_, kOwnBlockSize);
}

TallyFeed::~TallyFeed() = default;

void TallyFeed::begin(Block& block, std::size_t size) {
  block.room.resize(size);
  block_ = &block;
  next_ = block.room.data();
  end_ = next_ + size;
}

[[gnu::noinline]] void TallyFeed::hand_over() {
  block_->size = next_ - block_->room.data();
  next_ = block_->room.data();
  if (!helper_) return tally_->add(std::span(block_->room).first(block_->size));
  helper_->send();
  begin(helper_->next_empty(), kRelayedBlockSize);
}

Tally& TallyFeed::tally() {
  if (next_ != block_->room.data()) hand_over();
  if (helper_) helper_->drain();
  return *tally_;
}

}  // namespace fieldtap
