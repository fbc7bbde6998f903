#include "daemon/capture/read_ahead.h"

#include <gtest/gtest.h>

#include "decoders/base/error.h"

namespace fieldtap::capture {
namespace {

// Frames that hold their own number, with a warning now and then, and an error at the end.
class NumberedSource final : public Source {
 public:
  bool pump(FrameSink& sink) override {
    if (sent_ == 50'000) throw UserError("cut");
    FrameBatch batch;
    for (int i = 0; i < 500; ++i) {
      ByteVector bytes;
      append_big_endian(bytes, sent_++);
      batch.add({.bytes = bytes});
    }
    sink.on_frames(0, batch.frames());
    sink.on_warning(std::to_string(sent_));
    return true;
  }

 private:
  std::uint32_t sent_ = 0;
};

struct NumberCheck final : FrameSink {
  void on_stream(StreamId /*stream*/, const StreamInfo& /*info*/) override {}
  void on_frames(StreamId /*stream*/, std::span<const Frame> frames) override {
    for (const Frame& frame : frames)
      ASSERT_EQ(load_big_endian<std::uint32_t>(frame.bytes), heard++);
  }
  void on_warning(const std::string& text) override { EXPECT_EQ(text, std::to_string(heard)); }

  std::uint32_t heard = 0;
};

TEST(ReadAhead, KeepsTheOrderAndThrowsLast) {
  const auto source = read_ahead(std::make_unique<NumberedSource>());
  NumberCheck sink;
  EXPECT_THROW(while (source->pump(sink)){}, UserError);
  EXPECT_EQ(sink.heard, 50'000U);
}

TEST(ReadAhead, CanBeLeftUnfinished) {
  NumberCheck sink;
  EXPECT_TRUE(read_ahead(std::make_unique<NumberedSource>())->pump(sink));
  EXPECT_EQ(sink.heard, 4500U);
}

}  // namespace
}  // namespace fieldtap::capture
