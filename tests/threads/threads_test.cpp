// Runs every path that has a thread of its own against the others, for ThreadSanitizer.

#include <atomic>
#include <filesystem>
#include <thread>

#include <fcntl.h>
#include <fmt/format.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include "daemon/base/descriptor.h"
#include "daemon/capture/open.h"
#include "daemon/capture/pcap/pcapng_writer.h"
#include "daemon/capture/read_ahead.h"
#include "daemon/measure/analysis.h"
#include "daemon/monitor/daemon.h"

// GCC 12's sanitizer does not know this call, and would miss that a std::timed_mutex is locked.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int pthread_mutex_clocklock(pthread_mutex_t* mutex, clockid_t clock,
                                       const timespec* until) noexcept {
  for (timespec now{}; pthread_mutex_trylock(mutex) != 0; usleep(1000)) {
    clock_gettime(clock, &now);
    if (std::tie(now.tv_sec, now.tv_nsec) >= std::tie(until->tv_sec, until->tv_nsec))
      return ETIMEDOUT;
  }
  return 0;
}

namespace fieldtap {
namespace {

using namespace std::chrono_literals;

struct Heard final : capture::FrameSink {
  explicit Heard(const std::unique_ptr<capture::Source>& source) {
    while (source->pump(*this)) continue;
  }
  void on_stream(capture::StreamId /*stream*/, const StreamInfo& info) override { stream = info; }
  void on_frames(capture::StreamId /*stream*/, std::span<const Frame> more) override {
    for (const Frame& frame : more) frames.add(frame);
  }

  StreamInfo stream;
  FrameBatch frames;
};

// A pseudo-terminal that stands for a serial port.
struct Port {
  Port() { EXPECT_TRUE(grantpt(far_end.get()) == 0 && unlockpt(far_end.get()) == 0); }
  std::string path() const { return ptsname(far_end.get()); }
  // What nobody reads in time is lost.
  void send(Bytes bytes) const { std::ignore = write(far_end.get(), bytes.data(), bytes.size()); }

  base::Descriptor far_end{posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK)};
};

class Threads : public testing::Test {
 protected:
  static constexpr int kCopies = 4;

  // The faulty plant again and again, over some minutes.
  Threads() {
    std::filesystem::create_directories(folder_);
    capture::PcapngWriter writer(capture_);
    writer.on_stream(0, plant_.stream);
    for (int copy = 0; copy < kCopies; ++copy) {
      for (Frame frame : plant_.frames.frames()) {
        frame.time += copy * 50s;
        writer.on_frames(0, {&frame, 1});
      }
    }
    writer.close();
  }
  ~Threads() override { std::filesystem::remove_all(folder_); }

  const Heard plant_{
      capture::open_files({FIELDTAP_SOURCE_DIR "/captures/profibus-plant.pcapng"}, {})};
  const std::string folder_ = fmt::format("{}fieldtap-threads-{}", testing::TempDir(), getpid());
  const std::string capture_ = folder_ + "/plant.pcapng";
};

TEST_F(Threads, ReadingAheadAndTimingApartChangeNothing) {
  const auto measure = [&](bool threads) {
    auto source = capture::open_files({capture_}, {});
    const Heard heard(threads ? capture::read_ahead(std::move(source)) : std::move(source));
    measure::Analysis analysis(heard.stream, {.on_window = [](const measure::Measurements&) {},
                                              .window = 100s,
                                              .second_thread = threads});
    const auto frames = heard.frames.frames();
    analysis.add(frames.first(frames.size() / 3));
    EXPECT_GT(analysis.snapshot().statistics.bus.frames, 0);
    analysis.add(frames.subspan(frames.size() / 3));
    analysis.finish();
    return analysis.snapshot().statistics;
  };
  EXPECT_TRUE(measure(true) == measure(false));
}

// Asks all that a client can ask about one bus. Returns how many frames it was streamed.
int ask_until(const std::stop_token& stop, monitor::Daemon& daemon, const std::string& bus) {
  const auto about = [&](auto request) {
    request.set_bus(bus);
    return request;
  };
  auto past = about(v1::GetReportRequest());
  past.mutable_start();
  auto recorded = about(v1::ListFramesRequest());
  recorded.mutable_start();
  int streamed = 0;
  const auto stream = daemon.follow_frames(about(v1::StreamFramesRequest()));
  while (!stop.stop_requested()) {
    daemon.status();
    daemon.report(about(v1::GetReportRequest()));
    daemon.events(about(v1::ListEventsRequest()));
    v1::StreamFramesResponse news;
    stream(news);
    streamed += news.frames_size();
    try {
      daemon.report(past);
      daemon.periods(about(v1::ListPeriodsRequest()));
      daemon.frames(recorded);
      std::string piece;
      daemon.capture(about(v1::DownloadCaptureRequest()))(piece);
    } catch (const monitor::ApiError& error) {
      // A file of the ring may go while it is read.
      EXPECT_EQ(error.code(), monitor::ApiError::Code::kUnavailable) << error.what();
    }
    std::this_thread::sleep_for(20ms);
  }
  return streamed;
}

TEST_F(Threads, ADaemonRecordsAndAnswersWhileItIsReloaded) {
  const Port a;
  const Port b;
  const auto config = [&](int round) {
    return monitor::parse_config(fmt::format(R"(
      recording = {{ directory = "{0}/disk", budget = "{1}MB" }}
      bus = [{{ name = "replay", replay = "{2}", speed = "max", backlog = "100kB" }},
             {{ name = "dual", serial = "{3}", side_b = "{4}", dual = "mirrored", baud = "500k" }},
             {{ name = "restarted", replay = "{2}", speed = {1} }}])",
                                             folder_, 2 + round, capture_, a.path(), b.path()),
                                 "threads.toml");
  };
  monitor::Daemon daemon(config(0), "test");
  std::atomic<int> streamed = 0;
  {
    const std::jthread wire([&](const std::stop_token& stop) {
      for (std::size_t i = 0; !stop.stop_requested(); ++i) {
        const Bytes bytes = plant_.frames.frames()[i % plant_.frames.size()].bytes;
        a.send(bytes);
        b.send(bytes);
        std::this_thread::sleep_for(2ms);
      }
    });
    const auto client = [&](const std::stop_token& stop, const std::string& bus) {
      streamed += ask_until(stop, daemon, bus);
    };
    const std::jthread first(client, "replay");
    const std::jthread second(client, "dual");
    const auto done = [&] {
      const v1::Status status = daemon.status();
      return status.buses(0).state() != v1::SOURCE_STATE_LISTENING &&
             status.buses(1).recording().written_frames() > 1000;
    };
    for (int round = 1; round <= 2 || !done(); ++round) {
      if (round <= 2) daemon.reload(config(round));
      std::this_thread::sleep_for(300ms);
    }
  }
  daemon.finish();
  EXPECT_GT(streamed, 0);
  v1::GetReportRequest request;
  request.set_bus("replay");
  const std::uint64_t frames = daemon.report(request).buses(0).frames();
  EXPECT_EQ(frames,
            kCopies * std::ranges::count(plant_.frames.frames(), FrameKind::kValid, &Frame::kind));
  request.mutable_start();
  EXPECT_EQ(daemon.report(request).buses(0).frames(), frames);
}

}  // namespace
}  // namespace fieldtap
