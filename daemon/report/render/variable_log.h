#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "daemon/report/build/names.h"
#include "decoders/codec.h"

namespace fieldtap::report::inline render {

// Writes one bus's process variables as CSV, a row each time that one changes.
class VariableLog {
 public:
  static constexpr std::string_view kHeading = "time,frame,bus,port,variable,value,unit\n";

  // With no names `chosen`, it follows every variable.
  VariableLog(StreamInfo stream, const Names& names, const std::vector<std::string>& chosen);

  // It must be given every frame, in order. The first one `wanted` gives a variable's first row.
  void add(const Frame& frame, bool wanted, std::string& out);
  // It follows no variable.
  bool empty() const { return last_.empty() && unheard().empty(); }
  // Those that no frame has carried.
  std::vector<std::string> unheard() const;

 private:
  std::string time_cell(Time time) const;

  StreamInfo stream_;
  Names names_;  // with the chosen variables only
  const Codec* codec_;
  std::unique_ptr<Describer> describer_;
  Description description_;
  std::uint64_t valid_frames_ = 0;
  std::map<const mvb::Variable*, std::string> last_;
};

}  // namespace fieldtap::report::inline render
