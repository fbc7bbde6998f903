#include "daemon/base/log.h"

#include <map>
#include <mutex>
#include <thread>

#include <spdlog/async.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "decoders/base/text.h"

namespace fieldtap::base {
namespace {

constexpr int kLinesPerTopic = 20;
constexpr auto kLogPeriod = std::chrono::minutes{1};
constexpr std::size_t kQueuedLines = 1024;
constexpr std::size_t kLongestLine = 1000;

class RateLimitedLog {
 public:
  RateLimitedLog() {
    logger_->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc);
  }

  void write(spdlog::level::level_enum level, std::string_view topic, std::string_view text) {
    const std::scoped_lock lock(mutex_);
    Topic& own = topics_[std::string(topic)];
    if (++own.lines > kLinesPerTopic) return;
    logger_->log(level, "{}: {}", printable(topic), printable(text, kLongestLine));
  }

  void close_periods(SteadyTime begun_before) {
    const std::scoped_lock lock(mutex_);
    std::erase_if(topics_, [&](const auto& entry) {
      const auto& [name, topic] = entry;
      if (topic.since > begun_before) return false;
      if (topic.lines > kLinesPerTopic) {
        logger_->warn("{}: {} more lines were left out", printable(name),
                      topic.lines - kLinesPerTopic);
      }
      return true;
    });
  }

  void drain() {
    // The writer takes this only once it has written the line before.
    logger_->flush();
    const auto deadline = steady_now() + std::chrono::seconds{1};
    while (writer_->queue_size() > 0 && steady_now() < deadline) {
      std::this_thread::sleep_for(std::chrono::milliseconds{1});
    }
  }

 private:
  struct Topic {
    SteadyTime since = steady_now();
    std::int64_t lines = 0;
  };

  std::mutex mutex_;
  std::map<std::string, Topic> topics_;
  std::shared_ptr<spdlog::details::thread_pool> writer_ =
      std::make_shared<spdlog::details::thread_pool>(kQueuedLines, 1);
  std::shared_ptr<spdlog::async_logger> logger_ = std::make_shared<spdlog::async_logger>(
      "fieldtap", std::make_shared<spdlog::sinks::stderr_sink_mt>(), writer_,
      spdlog::async_overflow_policy::overrun_oldest);
};

// Never destroyed: its writer may be stuck on a full pipe when the program ends.
RateLimitedLog& the_log() {
  static auto* const log = new RateLimitedLog;
  return *log;
}

}  // namespace

void log_info(std::string_view topic, std::string_view text) {
  the_log().write(spdlog::level::info, topic, text);
}

void log_warning(std::string_view topic, std::string_view text) {
  the_log().write(spdlog::level::warn, topic, text);
}

void tend_log() { the_log().close_periods(steady_now() - kLogPeriod); }

void flush_log() {
  the_log().close_periods(steady_now());
  the_log().drain();
}

}  // namespace fieldtap::base
