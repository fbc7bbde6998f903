#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "daemon/capture/exports/notes.h"
#include "daemon/capture/io/source.h"
#include "decoders/profibus/framer.h"

namespace fieldtap::capture::inline exports {

// How to read the characters of one bus.
struct LinePlan {
  std::map<std::string, Spelling> channels;
  StreamInfo info;
  double sample_ns = 0;         // where a character's start counts samples
  std::int64_t idle_after = 0;  // a step between two starts that ends any frame; or zero
  bool heeds_marks = true;
  std::vector<std::string> doubts;
};

// What an export's first notes show: which channels carry a PROFIBUS, and how they are written.
// With `anyway`, one is taken for a bus even if it has no frame.
std::vector<LinePlan> survey_lines(std::span<const Note> notes, const InputOptions& options,
                                   bool anyway);

class CharacterFramer {
 public:
  explicit CharacterFramer(const LinePlan& plan)
      : sample_ns_(plan.sample_ns),
        idle_after_(plan.idle_after),
        timed_(plan.info.timing != Timing::kNone),
        heeds_marks_(plan.heeds_marks) {}

  void add(const Character& character, FrameBatch& out);
  void finish(FrameBatch& out) { framer_.flush(profibus::Horizon::kStream, out); }

 private:
  Time time_of(std::int64_t start) const;

  double sample_ns_;
  std::int64_t idle_after_;
  bool timed_;
  bool heeds_marks_;
  profibus::Framer framer_;
  std::int64_t last_start_ = 0;
};

}  // namespace fieldtap::capture::inline exports
