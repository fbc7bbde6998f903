#include <fcntl.h>
#include <gmock/gmock.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <termios.h>

#include "daemon/capture/live/error_marks.h"
#include "daemon/capture/live/io4edge.h"
#include "daemon/capture/live/port_listener.h"
#include "daemon/capture/live/replay.h"
#include "daemon/capture/live/serial.h"
#include "daemon/capture/live/tty.h"
#include "daemon/capture/open.h"
#include "decoders/base/error.h"
#include "decoders/sniffer/protocol.h"
#include "tests/daemon/capture/heard.h"
#include "tests/support/fixtures.h"

namespace fieldtap::capture {
namespace {

using namespace std::chrono_literals;
using test::Heard;
using test::hex;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::ThrowsMessage;

constexpr std::string_view kPollAndReply = "100701495116 100107000816";
constexpr std::string_view kWrongRateNoise =
    "E79EF8DCFE98E68078 E79EF8DCFE98E68078 E79EF8DCFE98E68078 E79EF8DCFE98E68078";

TEST(ErrorMarks, AreUndoneHoweverTheReadsAreCut) {
  const ByteVector marked = hex("FF 01 FFFF 02 FF0041 FF0000 FF00FF FFFF");
  for (std::size_t cut = 0; cut <= marked.size(); ++cut) {
    ErrorMarks marks(1);
    std::string seen;
    for (const Bytes piece : {Bytes(marked).first(cut), Bytes(marked).subspan(cut)}) {
      const Reading reading = marks.undo(piece);
      for (std::size_t i = 0; i < reading.bytes.size(); ++i) {
        const bool bad = !reading.errors.empty() && reading.errors[i] != 0;
        seen += to_hex(reading.bytes.subspan(i, 1)) + (bad ? "! " : " ");
      }
    }
    EXPECT_EQ(seen, "FF 01 FF 02 41! 00! FF! FF ") << cut;
  }
}

// A port at 500 kbit/s, on which a character takes 22 µs.
class ScriptedPort {
 public:
  explicit ScriptedPort(bool guessing = false) {
    batcher_.attach(heard);
    listener.emplace(StreamOrigin{"port", "port", BitRate{500'000}, std::nullopt, true}, guessing,
                     batcher_);
  }

  void read(Duration at, Bytes bytes, Bytes errors = {}) {
    listener->feed({bytes, errors, Time{at}});
    batcher_.flush();
  }

  void wait(Duration until) {
    listener->wait(Time{until});
    batcher_.flush();
  }

  Heard heard;
  std::optional<PortListener> listener;

 private:
  FrameBatcher batcher_;
};

TEST(PortListener, WorksStampsBackAndNeverLetsReadsOverlap) {
  ScriptedPort port;
  port.read(1s, hex(kPollAndReply));
  port.read(1s + 10us, hex("100701495116"));
  EXPECT_THAT(port.heard.labels, ElementsAre("999736000 100701495116", "999868000 100107000816",
                                             "1000000000 100701495116"));
  EXPECT_EQ(port.heard.streams.at(0).timing, Timing::kBatched);
}

TEST(PortListener, KeepsAFrameThroughAPauseAndMarksParityErrorsAndOverruns) {
  ScriptedPort port;
  port.read(1s, hex("100701"));
  port.wait(1500ms);
  port.read(1600ms, hex("495116 100107000816"));
  port.read(2s, hex("100701495116"), hex("000001000000"));
  port.listener->interrupt(gap_at(Time{2s}, GapCause::kDropped));
  port.wait(3s);
  EXPECT_THAT(port.heard.labels,
              ElementsAre("999934000 100701495116", "1599868000 100107000816",
                          "1999868000 damaged:symbol 100701495116", "2000000000 gap:dropped 0 0"));
  EXPECT_THAT(port.heard.heartbeats, ElementsAre(Time{2950ms}));
}

TEST(PortListener, CountsNoiseAtAFixedRateAndWarnsOnce) {
  ScriptedPort port;
  for (const Duration at : {1s, 2s, 3s}) {
    port.read(at, hex(kWrongRateNoise));
    port.wait(at + 500ms);
  }
  EXPECT_THAT(port.heard.warnings, ElementsAre(HasSubstr("no frames at 500 kbit/s")));
  EXPECT_THAT(port.heard.labels, testing::Each(HasSubstr("junk")));
  EXPECT_EQ(port.heard.labels.size(), 3);
  EXPECT_FALSE(port.listener->wants_another_rate());
}

TEST(PortListener, SeeksTheRateAgainWhenTheBusChangesIt) {
  ScriptedPort port(true);
  port.read(1s, hex(kWrongRateNoise));
  port.wait(1500ms);
  ASSERT_TRUE(port.listener->wants_another_rate());
  EXPECT_THAT(port.heard.labels, IsEmpty());
  EXPECT_FALSE(port.heard.streams.at(0).bit_rate);

  port.listener->set_rate(BitRate{187'500});
  port.read(2s, hex(kPollAndReply));
  EXPECT_EQ(port.heard.labels.size(), 2);
  EXPECT_EQ(port.heard.streams.at(0).bit_rate, BitRate{187'500});

  for (Duration at = 3s; at < 7s && !port.listener->wants_another_rate(); at += 100ms)
    port.read(at, hex(kWrongRateNoise));
  ASSERT_TRUE(port.listener->wants_another_rate());
  port.listener->set_rate(BitRate{9'600});
  port.read(8s, hex(kPollAndReply));
  EXPECT_THAT(port.heard.labels.end()[-3], HasSubstr("gap:disconnected"));
  EXPECT_EQ(port.heard.streams.at(0).bit_rate, BitRate{9'600});
}

TEST(PortListener, IsNotMisledByTheFramesInsideASniffersRecords) {
  sniffer::Encoder encoder({.bit_rate = BitRate{12'000'000}});
  ByteVector stream;
  for (int i = 0; i < 3; ++i)
    encoder.frame({.time = Time{1ms * i}, .bytes = hex("100701495116")}, stream);
  encoder.status(Time{3ms}, stream);
  ScriptedPort port;
  for (std::size_t at = 5; at < stream.size(); ++at) port.read(1s, Bytes(stream).subspan(at, 1));
  port.wait(1050ms);
  EXPECT_THAT(port.heard.labels, ElementsAre("1000000000 100701495116", "1001000000 100701495116"));
  EXPECT_EQ(port.heard.streams.at(0).timing, Timing::kExact);
  EXPECT_EQ(port.heard.streams.at(0).bit_rate, BitRate{12'000'000});
  EXPECT_THAT(port.heard.warnings, IsEmpty());
}

class PseudoTerminal {
 public:
  PseudoTerminal() : far_end(posix_openpt(O_RDWR | O_NOCTTY)) {
    EXPECT_EQ(unlockpt(far_end.get()), 0);
    path = ptsname(far_end.get());
  }

  void send(Bytes bytes) const {
    ASSERT_EQ(::write(far_end.get(), bytes.data(), bytes.size()), std::ssize(bytes));
  }

  base::Descriptor far_end;
  std::string path;
};

template <typename Done>
void pump_until(Source& source, Heard& heard, Done done) {
  const auto deadline = std::chrono::steady_clock::now() + 60s;
  while (!done() && std::chrono::steady_clock::now() < deadline) source.pump(heard);
}

TEST(SerialPort, HearsFramesSendsNothingAndSaysWhenItIsUnplugged) {
  PseudoTerminal terminal;
  const auto port = open_serial(terminal.path, {.baud = BitRate{45'450}});
  terminal.send(hex("680505680701 7DFFFF 8316 E5 100701495116"));
  Heard heard;
  pump_until(*port, heard, [&] { return heard.labels.size() >= 3 && !heard.heartbeats.empty(); });
  EXPECT_THAT(heard.labels,
              ElementsAre(testing::EndsWith(" 6805056807017DFFFF8316"), testing::EndsWith(" E5"),
                          testing::EndsWith(" 100701495116")));
  EXPECT_LT(std::chrono::abs(std::chrono::system_clock::now() - heard.frames.frames()[0].time),
            120s);
  pollfd echo{.fd = terminal.far_end.get(), .events = POLLIN};
  EXPECT_EQ(::poll(&echo, 1, 0), 0);

  terminal.far_end = base::Descriptor();
  EXPECT_THAT([&] { pump_until(*port, heard, [] { return false; }); },
              ThrowsMessage<UserError>(HasSubstr("unplugged")));
}

TEST(SerialPort, IsReadOnlyAndTakesEveryRate) {
  const PseudoTerminal terminal;
  Tty tty(terminal.path);
  EXPECT_EQ(::fcntl(tty.descriptor(), F_GETFL) & O_ACCMODE, O_RDONLY);
  for (const std::uint32_t rate : {9'600, 45'450, 93'750, 187'500, 12'000'000}) {
    EXPECT_EQ(tty.set_line(BitRate{rate}, true), rate);
  }
}

TEST(SerialPort, FirstTriesTheRateItWasLeftAt) {
  const PseudoTerminal terminal;
  set_terminal_rate(terminal.far_end.get(), BitRate{93'750});
  const auto port = open_serial(terminal.path, {});
  terminal.send(hex(kPollAndReply));
  Heard heard;
  pump_until(*port, heard, [&] { return heard.labels.size() == 2; });
  EXPECT_EQ(heard.streams.at(0).bit_rate, BitRate{93'750});
}

TEST(SerialPort, NamesTheRemedyWhenItCannotBeOpened) {
  const auto refusal = [](const std::string& path, std::string_view remedy) {
    EXPECT_THAT([&] { open_serial(path, {}); },
                ThrowsMessage<UserError>(HasSubstr(std::string(remedy))));
  };
  const test::TempDir folder;
  refusal(folder.path() / "absent", "plug the adapter in");
  refusal(folder.write("file", "text"), "not a serial port");
  const PseudoTerminal terminal;
  {
    const auto first = open_serial(terminal.path, {});
    refusal(terminal.path, "is busy");
  }
  EXPECT_NO_THROW(open_serial(terminal.path, {}));
  const PseudoTerminal held;
  const base::Descriptor other(::open(held.path.c_str(), O_RDONLY | O_NOCTTY));
  ::ioctl(other.get(), TIOCEXCL);
  refusal(held.path, "is busy");
}

TEST(Replay, DeliversNothingEarlyAndBeatsThroughASilence) {
  const std::string_view log =
      "time_ms\n1000 100701495116\n1001 100107000816\n61000 100701495116\n";
  const auto open = [&] { return open_memory("log", {log.begin(), log.end()}, {}); };
  const auto start = std::chrono::steady_clock::now();
  EXPECT_EQ(Heard().drain(*paced(open(), 600)).labels, Heard().drain(*open()).labels);
  EXPECT_GE(std::chrono::steady_clock::now() - start, 100ms);

  Heard heard;
  const auto real_time = paced(open(), 1);
  pump_until(*real_time, heard,
             [&] { return heard.labels.size() == 2 && !heard.heartbeats.empty(); });
  ASSERT_EQ(heard.labels.size(), 2);
  EXPECT_GT(heard.heartbeats.back(), Time{1s});
  EXPECT_LT(heard.heartbeats.back(), Time{61s});
}

TEST(Io4edgeAddress, HasADefaultPort) {
  EXPECT_EQ(Io4edgeAddress::parse("sniffer").port, 10000);
  EXPECT_EQ(Io4edgeAddress::parse("::1").host, "::1");
  EXPECT_EQ(Io4edgeAddress::parse("[::1]:10001").host, "::1");
  EXPECT_EQ(Io4edgeAddress::parse("127.0.0.1:10001").port, 10001);
  for (const auto* text : {"", "host:", "host:70000", "tcp://host"})
    EXPECT_THROW(Io4edgeAddress::parse(text), UserError);
}

}  // namespace
}  // namespace fieldtap::capture
