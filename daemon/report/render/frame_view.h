#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/report/build/gsd_names.h"
#include "daemon/report/build/names.h"
#include "decoders/codec.h"
#include "fieldtap/v1/frame.pb.h"

namespace fieldtap::report::inline render {

// Which frames to show. Every part that is set must match.
struct FrameFilter {
  std::vector<Address> stations;   // as source or destination
  std::vector<std::string> kinds;  // a frame's kind or its service, in any letter case
  bool damaged = false;            // damaged frames, junk and gaps only
  bool retries = false;            // repeated requests and tokens only; with `damaged`, both

  // Throws UserError for a kind that no bus has, and lists those that there are.
  void check() const;
  bool operator==(const FrameFilter&) const = default;
};

// Shows one bus's frames. It must be given all of them, in order, even those that are not shown.
class FrameView {
 public:
  explicit FrameView(StreamInfo stream, std::shared_ptr<const Names> names = nullptr);

  // Makes `frame` the current one. Its bytes must last while it is.
  void show(const Frame& frame);

  bool matches(const FrameFilter& filter) const;
  // Appends the frame's number, time and text, and a newline.
  void append_line(std::string& out) const;
  v1::Frame to_proto() const;

 private:
  void append_time(std::string& out) const;
  void append_text(std::string& out) const;

  StreamInfo stream_;
  std::shared_ptr<const Names> names_;
  DpFrameNamer devices_;
  const Codec* codec_;
  std::unique_ptr<Describer> describer_;
  Frame frame_;
  Description description_;
  std::uint64_t valid_frames_ = 0;
  // The date is slow to work out, and changes once a second.
  mutable std::optional<Time> shown_second_;
  mutable std::string second_text_;
};

}  // namespace fieldtap::report::inline render
