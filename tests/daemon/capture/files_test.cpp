#include <random>

#include <gmock/gmock.h>

#include "daemon/capture/joiner.h"
#include "daemon/capture/open.h"
#include "daemon/capture/pcap/pcapng_writer.h"
#include "daemon/capture/text/text_reader.h"
#include "decoders/base/error.h"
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

ByteVector file_of(std::string_view text) { return {text.begin(), text.end()}; }

std::vector<std::string> numbered_lines(std::string_view text) {
  ByteInput input("text", file_of(text));
  TextReader reader(input);
  std::vector<std::string> lines;
  while (!reader.ended()) {
    reader.fill();
    while (const auto line = reader.next_line())
      lines.push_back(fmt::format("{}:{}", reader.line_number(), *line));
  }
  return lines;
}

TEST(Joiner, PutsAGapBehindAPartThatBrokeOff) {
  ByteInput input("a", {});
  const InputOptions options;
  const OpenFile file{input, options};
  Heard heard;
  Joiner joiner;
  joiner.attach(heard);
  for (const int part : {0, 1, 2}) {
    joiner.begin_part(file);
    joiner.on_stream(0, {.timing = Timing::kExact});
    const std::array frames{Frame{.time = Time{part * 2ms}}, Frame{.time = Time{part * 2ms + 1ms}}};
    joiner.on_frames(0, frames);
    if (part == 0) joiner.break_off();
  }
  ASSERT_EQ(heard.labels.size(), 7);
  EXPECT_THAT(heard.labels[2], HasSubstr("2000000 gap"));
}

TEST(TextReader, KnowsEveryLineEnd) {
  for (const std::string end : {"\n", "\r\n", "\r", "\r\r\n"}) {
    EXPECT_THAT(numbered_lines(fmt::format("a{0}{0}b{0}c", end)),
                ElementsAre("1:a", "2:", "3:b", "4:c"));
  }
}

TEST(TextReader, JoinsLinesAcrossReads) {
  std::string text;
  for (int i = 0; i < 60'000; ++i) text += "äö\r\n" + std::string(i % 2, 'x');
  const auto lines = numbered_lines(text + "end");
  ASSERT_EQ(lines.size(), 60'001);
  EXPECT_EQ(lines[44'444], "44445:xäö");
  EXPECT_EQ(lines.back(), "60001:xend");
}

TEST(TextReader, RefusesALinePastTheLimit) {
  EXPECT_THAT([] { numbered_lines("a\n" + std::string(TextReader::kMaxLength + 1, 'b')); },
              testing::ThrowsMessage<UserError>(HasSubstr("text, line 2: the line is longer")));
}

// A frame of each kind, on two buses, one of which learns its rate late.
void write_every_kind(FrameSink& sink) {
  const Time start{1'700'000'000'123'456'789ns};
  StreamInfo serial{.name = "/dev/ttyUSB0", .timing = Timing::kBatched, .resolution = 1us};
  sink.on_stream(0, serial);
  sink.on_stream(1, {.protocol = Protocol::kMvb,
                     .name = "Wagen 3",
                     .bit_rate = BitRate{1'500'000},
                     .timing = Timing::kExact,
                     .resolution = 42ns,
                     .sample_rate = 24e6 / 7});
  const auto add = [&](StreamId stream, const Frame& frame) {
    sink.on_frames(stream, {&frame, 1});
  };
  add(1, {.time = Time{-5us}, .bytes = hex("01 0067A7"), .line = Line::kA});
  add(1, {.time = Time{21us}, .bytes = hex("02 0100F2"), .line = Line::kB});
  add(1, {.time = Time{45us}, .bytes = hex("03 3004")});
  add(0, {.time = start, .bytes = hex("00FF"), .kind = FrameKind::kJunk});
  serial.bit_rate = BitRate{187'500};
  sink.on_stream(0, serial);
  for (int damage = 1; damage <= static_cast<int>(Damage::kSnapped); ++damage) {
    add(0, {.time = start + 1ms * damage,
            .bytes = hex("100701495116"),
            .kind = FrameKind::kDamaged,
            .damage = static_cast<Damage>(damage)});
  }
  Frame gap = gap_at(start + 20ms, GapCause::kDropped, 3);
  gap.lost_bytes = 70;
  add(0, gap);
  add(0, gap_at(start + 21ms, GapCause::kDisconnected));
  add(0, gap_at(start + 22ms, GapCause::kClockStep));
  add(0, {.time = start + 23ms, .bytes = hex("E5")});
}

ByteVector recording_of_every_kind() {
  PcapngEncoder encoder;
  write_every_kind(encoder);
  encoder.finish();
  return encoder.bytes();
}

void expect_every_kind(Source& source) {
  Heard written;
  write_every_kind(written);
  Heard read;
  read.drain(source);
  EXPECT_EQ(read.labels, written.labels);
  EXPECT_EQ(read.streams, written.streams);
  EXPECT_THAT(read.warnings, IsEmpty());
}

TEST(Recording, GivesBackExactlyWhatWasWritten) {
  expect_every_kind(*open_memory("recording", recording_of_every_kind(), {}));
}

TEST(Recording, StillReadsVersion1) {
  expect_every_kind(*open_files({test::source_path("tests/data/recording_v1.pcapng")}, {}));
}

TEST(Recording, KeepsTheOrderOfPlainFramesAndOthersAcrossRunsAndReads) {
  std::mt19937 random(5);
  const std::array contents{hex("DC0202"), hex("E5"), hex("100701495116"),
                            hex("6804046807016D55CA16")};
  const ByteVector two_frames = hex("DC0202 100701495116");
  PcapngEncoder encoder;
  std::vector<std::string> expected;
  for (const StreamId stream : {0, 1})
    encoder.on_stream(stream, {.name = std::to_string(stream), .timing = Timing::kExact});
  for (int i = 0; i < 9000; ++i) {
    const StreamId stream = i / 1300 % 2;
    Frame frame{.time = Time{1ms * i}, .bytes = contents[random() % contents.size()]};
    if (i % 701 == 0) frame.line = Line::kA;
    const bool joined = i % 997 == 0;
    if (joined) frame.bytes = two_frames;
    encoder.on_frames(stream, {&frame, 1});
    const auto expect = [&](Bytes bytes) {
      Frame part = frame;
      part.bytes = bytes;
      expected.push_back((stream == 1 ? "#1 " : "") + test::frame_label(part));
    };
    expect(joined ? frame.bytes.first(3) : frame.bytes);
    if (joined) expect(frame.bytes.subspan(3));
  }
  EXPECT_EQ(Heard().drain(*open_memory("long", encoder.bytes(), {})).labels, expected);
}

TEST(Recording, RefusesALaterVersion) {
  std::string file(text_of(recording_of_every_kind()));
  file[file.find("fieldtap=1") + 9] = '2';
  EXPECT_THAT([&] { Heard().drain(*open_memory("new", file_of(file), {})); },
              testing::ThrowsMessage<UserError>(HasSubstr("format version 2")));
}

TEST(Recording, RotatedFilesAreTheUnsplitStreamUnlessOneIsMissing) {
  const test::TempDir folder;
  const std::vector<std::string> paths{folder.path() / "c", folder.path() / "a",
                                       folder.path() / "b"};
  PcapngWriter writer(paths[0]);
  writer.on_stream(0, {.timing = Timing::kExact});
  const ByteVector token = hex("DC0202");
  for (std::size_t part = 0; part < paths.size(); ++part) {
    if (part > 0) writer.rotate(paths[part]);
    const Frame frame{.time = Time{10s * part}, .bytes = token};
    writer.on_frames(0, {&frame, 1});
  }
  writer.close();
  EXPECT_THAT(Heard().drain(*open_files({paths[1], paths[2], paths[0]}, {})).labels,
              ElementsAre("0 DC0202", "10000000000 DC0202", "20000000000 DC0202"));
  EXPECT_THAT(Heard().drain(*open_files({paths[0], paths[2]}, {})).labels,
              ElementsAre("0 DC0202", "20000000000 gap:disconnected 0 0", "20000000000 DC0202"));
}

TEST(Recording, CutAnywhereItGivesWhatCameBefore) {
  const ByteVector whole = recording_of_every_kind();
  Heard all;
  write_every_kind(all);
  std::size_t most = 0;
  for (std::size_t size = 0; size < whole.size(); ++size) {
    Heard read;
    try {
      read.drain(*open_memory("cut", {whole.data(), whole.data() + size}, {}));
    } catch (const UserError&) {
      ASSERT_EQ(most, 0) << size;
    }
    ASSERT_GE(read.labels.size(), most);
    most = read.labels.size();
    ASSERT_TRUE(std::ranges::equal(read.labels, std::span(all.labels).first(most))) << size;
    if (size % 4 != 0 && most > 0) {
      ASSERT_THAT(read.warnings, ElementsAre(HasSubstr("cut short"))) << size;
    }
  }
  EXPECT_EQ(most, all.labels.size() - 1);
}

TEST(Recording, OneWrongByteInItsFramesCostsAtMostOne) {
  const ByteVector whole = recording_of_every_kind();
  const std::size_t frames = Heard().drain(*open_memory("whole", whole, {})).labels.size();
  const std::size_t first = text_of(whole).find("damaged=checksum");
  std::mt19937 random(3);
  for (std::size_t at = first; at < whole.size(); ++at) {
    ByteVector broken = whole;
    broken[at] = static_cast<std::uint8_t>(random());
    ASSERT_GE(Heard().drain(*open_memory("broken", broken, {})).labels.size(), frames - 1) << at;
  }
}

}  // namespace
}  // namespace fieldtap::capture
