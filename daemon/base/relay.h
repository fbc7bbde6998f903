#pragma once

#include <array>
#include <condition_variable>
#include <cstddef>
#include <mutex>

namespace fieldtap::base {

// A ring of blocks that one thread fills and another uses, in order. Waking a thread costs as much
// as some hundred frames, so one that waits is woken only when half the ring is ready for it.
template <typename Block, std::size_t kBlocks>
class Relay {
 public:
  // For the filling thread. Null once closed.
  Block* next_empty() {
    std::unique_lock lock(mutex_);
    for_filler_.wait(lock, [this] { return closed_ || sent_ - used_ < kBlocks; });
    return closed_ ? nullptr : &blocks_[sent_ % kBlocks];
  }
  void send() {
    std::unique_lock lock(mutex_);
    const bool wake = ++sent_ - used_ >= kBlocks / 2;
    lock.unlock();
    if (wake) for_user_.notify_one();
  }
  // Returns when all that was sent has been used.
  void drain() {
    std::unique_lock lock(mutex_);
    for_user_.notify_one();
    for_filler_.wait(lock, [this] { return closed_ || sent_ == used_; });
  }

  // For the using thread. Null once closed, after all that was sent.
  Block* next_full() {
    std::unique_lock lock(mutex_);
    for_user_.wait(lock, [this] { return closed_ || used_ < sent_; });
    return used_ < sent_ ? &blocks_[used_ % kBlocks] : nullptr;
  }
  void release() {
    std::unique_lock lock(mutex_);
    const bool wake = sent_ - ++used_ <= kBlocks / 2;
    lock.unlock();
    if (wake) for_filler_.notify_one();
  }

  // For either.
  void close() {
    const std::scoped_lock lock(mutex_);
    closed_ = true;
    for_filler_.notify_one();
    for_user_.notify_one();
  }

 private:
  std::array<Block, kBlocks> blocks_;
  std::mutex mutex_;
  std::condition_variable for_filler_;
  std::condition_variable for_user_;
  std::size_t sent_ = 0;
  std::size_t used_ = 0;
  bool closed_ = false;
};

}  // namespace fieldtap::base
