#pragma once

#include <string>
#include <vector>

#include "daemon/capture/io/format.h"
#include "daemon/capture/logic/receiver.h"
#include "daemon/capture/text/text_reader.h"

namespace fieldtap::capture::logic {

// What the text exports share: levels that are set at rising times, and entries that are skipped.
class ChangeSource : public Source {
 public:
  // Thirty years of nanoseconds.
  static constexpr line::Tick kMaxTick = 1'000'000'000'000'000'000;

  bool pump(FrameSink& sink) final;

 protected:
  explicit ChangeSource(OpenFile& file) : file_(file), reader_(file.input) {}

  // Uses what the reader has.
  virtual void read(FrameSink& sink) = 0;

  // At the end of the input. Throws UserError where that came before the first levels.
  virtual void check_end(FrameSink& sink) = 0;
  // What to tell the user when no bus was found, given the receiver's reason.
  virtual std::string explain(std::string failure) const { return failure; }

  void start(Signal signal);
  bool started() const { return receiver_.has_value(); }
  line::Tick now() const { return now_; }
  void set_time(line::Tick tick, FrameSink& sink);
  void set_level(std::size_t channel, bool high) { levels_[channel] = high ? 1 : 0; }
  void skip(std::string_view text);
  std::uint64_t skipped() const { return skipped_; }

  OpenFile& file_;
  TextReader reader_;

 private:
  void apply_levels();

  std::optional<Receiver> receiver_;
  std::vector<std::int8_t> levels_;  // as of `now_`; negative until first set
  std::vector<bool> known_;
  bool timed_ = false;  // ticks are nanoseconds, not rows
  line::Tick now_ = 0;
  std::uint64_t skipped_ = 0;
  std::string first_skipped_;
};

}  // namespace fieldtap::capture::logic
