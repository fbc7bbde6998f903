#include <gmock/gmock.h>

#include "daemon/capture/live/io4edge_decoder.h"
#include "decoders/base/text.h"
#include "tests/support/fixtures.h"

namespace fieldtap::capture {
namespace {

TEST(Io4edge, NamesWhatIsWrongWithAStream) {
  const auto fault = [](Bytes stream) {
    Io4edgeDecoder decoder;
    FrameBatch frames;
    for (std::size_t i = 0; i < stream.size(); ++i) decoder.feed(stream.subspan(i, 1), {}, frames);
    return decoder.fault();
  };
  EXPECT_EQ(fault(bytes_of("HTTP/1.1 400")), "does not speak io4edge");
  EXPECT_THAT(fault(test::hex("FEED FFFFFF7F")), testing::HasSubstr("limit is 1048576"));
  EXPECT_EQ(fault(test::hex("FEED 08000000 1003 1A04 0A02 6E6F")),
            "refused the stream (status 3, 'no')");
  EXPECT_THAT(fault(test::hex("FEED 02000000 3A7F")), testing::HasSubstr("not an MVB sniffer's"));
  EXPECT_EQ(fault(test::hex("FEED 02000000 3200")), "");
}

}  // namespace
}  // namespace fieldtap::capture
