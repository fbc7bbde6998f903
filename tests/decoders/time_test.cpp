#include "decoders/base/time.h"

#include <gmock/gmock.h>

#include "decoders/base/error.h"

namespace fieldtap {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::ThrowsMessage;

TEST(TimeSpec, ReadsEveryUnit) {
  EXPECT_EQ(parse_duration("0.6ms"), 600us);
  EXPECT_EQ(parse_duration("2 S"), 2s);
  EXPECT_EQ(parse_duration("15µs"), 15us);
  EXPECT_EQ(parse_duration("60d"), 1440h);
  EXPECT_EQ(TimeSpec::parse("1500bit").at(BitRate{500'000}), 3ms);
  EXPECT_EQ(TimeSpec::parse("1500bit").at(std::nullopt), std::nullopt);
}

TEST(TimeSpec, NamesWhatIsWrong) {
  const auto fails = [](const char* text, const char* cause) {
    EXPECT_THAT([text] { parse_duration(text); }, ThrowsMessage<UserError>(HasSubstr(cause)));
  };
  fails("20000", "needs a unit");
  fails("1,5ms", "ambiguous");
  fails("-2s", "not a time");
  fails("nan s", "not a time");
  fails("3 weeks", "unknown unit");
  fails("1e30s", "too long");
  fails("10bit", "cannot be in bit times");
}

TEST(BitRate, ReadsPrefixes) {
  EXPECT_EQ(parse_bit_rate("45.45k").per_second(), 45'450U);
  EXPECT_EQ(parse_bit_rate("1.5 Mbit/s").per_second(), 1'500'000U);
  EXPECT_THROW(parse_bit_rate("0"), UserError);
  EXPECT_THROW(parse_bit_rate("1.5"), UserError);
}

TEST(TimeText, PicksAFittingUnit) {
  EXPECT_EQ(to_string(6030311ns), "6.030 ms");
  EXPECT_EQ(to_string(22us), "22.00 µs");
  EXPECT_EQ(to_string(3h), "3.000 h");
  EXPECT_EQ(to_string(BitRate{187'500}), "187.5 kbit/s");
  EXPECT_EQ(to_string(Time{4002us}), "0.004002 s");
  EXPECT_EQ(to_string(Time{1'700'000'000s + 4002us}), "2023-11-14T22:13:20.004002Z");
}

}  // namespace
}  // namespace fieldtap
