#include "daemon/monitor/config/config.h"

#include <gmock/gmock.h>

#include "daemon/monitor/config/settings.h"
#include "daemon/monitor/recording/ring.h"
#include "decoders/base/error.h"
#include "tests/support/fixtures.h"

namespace fieldtap::monitor {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::ThrowsMessage;

const std::string kOneBus = "[[bus]]\nname = 'a'\nserial = '/dev/a'\n";

TEST(Config, ReadsVersion1) {
  const Config config = parse_config(
      test::read_file(test::source_path("tests/daemon/monitor/config-v1.toml")), "/etc/x/a.toml");
  EXPECT_EQ(config.user, "fieldtap");
  EXPECT_EQ(config.api, (ApiConfig{{"::1", 50052},
                                   {"0.0.0.0", 8443},
                                   "/etc/x/token",
                                   false,
                                   "/etc/ssl/plant.pem",
                                   "/etc/ssl/plant.key",
                                   {"plant.example", "tap"},
                                   16,
                                   10s}));
  EXPECT_EQ(config.recording,
            (RecordingConfig{"/var/lib/fieldtap", 1'500'000'000, 4'194'304, 10min, 5s, 20s}));
  EXPECT_EQ(config.history, (HistoryConfig{"/etc/x/history.sqlite", 720h, 500'000'000}));
  ASSERT_EQ(config.buses.size(), 4U);
  EXPECT_EQ(config.buses[0], (BusConfig{.name = "Füller",
                                        .kind = SourceKind::kSerial,
                                        .source = "/dev/ttyUSB0",
                                        .input = {.baud = BitRate{1'500'000}},
                                        .ttr = TimeSpec::parse("20000bit"),
                                        .backlog = 1'000'000}));
  EXPECT_EQ(config.buses[1],
            (BusConfig{.name = "samples",
                       .kind = SourceKind::kReplay,
                       .source = "-",
                       .input = {.bus = Protocol::kMvb, .sample_rate = 12e6, .channel = "3"},
                       .speed = 0.5,
                       .record = false}));
  EXPECT_EQ(config.buses[2],
            (BusConfig{.name = "shark", .kind = SourceKind::kInterface, .source = "eth1"}));
  EXPECT_EQ(config.buses[3].source, "sniffer.example:10000");
}

TEST(Config, ListensOnLoopbackByDefault) {
  const Config config = parse_config(kOneBus, "a.toml");
  EXPECT_EQ(config.api.grpc.text(), "127.0.0.1:50051");
  EXPECT_EQ(config.api.http.text(), "127.0.0.1:8080");
}

TEST(Config, ReadsWhatWindowsSaves) {
  const std::string crlf = "[[bus]]\r\nname = 'a'\r\nserial = '/dev/a'\r\n";
  std::string utf16 = "\xFF\xFE";
  for (const char c : crlf) utf16 += {c, '\0'};
  for (const std::string& file : {crlf, "\xEF\xBB\xBF" + crlf, utf16}) {
    EXPECT_EQ(parse_config(file, "a.toml").buses, parse_config(kOneBus, "a.toml").buses);
  }
}

TEST(Config, StraightensOnlyTheQuotesThatItMust) {
  EXPECT_EQ(parse_config("[[bus]]\nname = “a”\nserial = 'b'", "a.toml").buses[0].name, "a");
  EXPECT_EQ(parse_config("[[bus]]\nname = \"a “1”\"\nserial = 'b'", "a.toml").buses[0].name,
            "a “1”");
}

TEST(Config, WarnsOfAPointThatMayMarkThousands) {
  EXPECT_THAT(parse_config(kOneBus + "ttr = '20.000bit'\nbaud = '93.750'", "a.toml").warnings,
              testing::ElementsAre(HasSubstr("line 4: ttr: "), HasSubstr("line 5: baud: ")));
  EXPECT_TRUE(
      parse_config(kOneBus + "ttr = '1.500ms'\nbaud = '187.500k'", "a.toml").warnings.empty());
}

TEST(Config, ErrorsNameTheLine) {
  const std::pair<std::string, std::string> cases[] = {
      {"version = 2\n" + kOneBus, "a.toml, line 1: this fieldtap reads only version = 1"},
      {"\ncolour = 1\n" + kOneBus, "line 2: there is no key 'colour'"},
      {kOneBus + "ttr = 20ms\n", "line 4: "},
      {kOneBus + "ttr = 20\n", "line 4: ttr: '20' needs a unit"},
      {kOneBus + "record = 'no'\n", "line 4: record: it must be true or false"},
      {kOneBus + "baud = [1, 2]\n", "line 4: baud: it must be one"},
      {kOneBus + "replay = 'b'\n", "a bus has one source"},
      {kOneBus + "[recording]\nbudget = '1,5GB'\n", "line 5: budget: '1,5GB' is not a size"},
      {kOneBus + "[recording]\nbudget = 5\n", "line 5: budget: '5' is too small"},
      {kOneBus + "[api]\nhttp = 'localhost:70000'\n",
       "line 5: http: '70000' is not a whole number"},
      {kOneBus + "[[bus]]\nname = 'A'\nserial = 'b'\n",
       "line 4: the bus on line 1 has the same name"},
      {kOneBus + "[[bus]]\nname = 'b'\nserial = '/dev/a'\n",
       "line 4: the bus on line 1 has the same source"},
      {kOneBus + "[[bus]]\nname = 'b'\n", "line 4: the bus has no source"},
      {"[bus]\nname = 'a'\n", "line 1: write [[bus]]"},
      {std::string(300, '.'), "line 1: the line is too long, since a line may hold 200 dots"},
      {"", "there is no bus"},
  };
  for (const auto& bad : cases) {
    EXPECT_THAT([&] { parse_config(bad.first, "a.toml"); },
                ThrowsMessage<UserError>(HasSubstr(bad.second)));
  }
}

TEST(Config, NamesStayInTheirFolder) {
  EXPECT_EQ(file_stem("/dev/ttyUSB0"), "dev_ttyUSB0");
  EXPECT_EQ(file_stem("../a b.c"), "a_b_c");
  EXPECT_EQ(file_stem(".."), "bus");
  EXPECT_NE(file_stem("一号線"), file_stem("二号線"));
}

}  // namespace
}  // namespace fieldtap::monitor
