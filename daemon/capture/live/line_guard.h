#pragma once

#include <atomic>
#include <mutex>
#include <string>
#include <thread>

#include "daemon/base/descriptor.h"

namespace fieldtap::capture::inline live {

// Linux raises RTS at every open, and on some adapters that enables the transmitter. Says whether
// the port has that line.
bool drop_rts(int port);
// The echo would put every character back on the bus. Says whether it was on.
bool stop_echo(int port);

// Keeps RTS low and the echo off, whoever else opens the port. It has a thread of its own, since
// asking a USB adapter takes a millisecond, by which a stamp would be late.
class LineGuard {
 public:
  LineGuard(int port, const std::string& path);
  ~LineGuard();

  // Hold this while changing the port's settings.
  [[nodiscard]] std::unique_lock<std::mutex> pause() { return std::unique_lock(mutex_); }
  // Whether it had to step in since the last call.
  bool take_trouble() { return trouble_.load() && trouble_.exchange(false); }

 private:
  void run();

  int port_;
  base::Descriptor opens_;
  base::Descriptor stop_;
  std::mutex mutex_;
  std::atomic<bool> trouble_ = false;
  std::atomic<bool> stopping_ = false;
  std::jthread thread_;
};

}  // namespace fieldtap::capture::inline live
