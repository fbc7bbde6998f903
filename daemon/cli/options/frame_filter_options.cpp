#include "daemon/cli/options/frame_filter_options.h"

#include <sstream>

namespace fieldtap::cli::inline options {
namespace {

Arguments::Setter for_each_listed(Arguments::Setter add) {
  return [add = std::move(add)](const std::string& list) {
    std::istringstream items(list);
    for (std::string item; std::getline(items, item, ',');) add(item);
  };
}

}  // namespace

void declare_frame_filter(Arguments& arguments, report::FrameFilter& filter) {
  const auto add_station = [&filter](const std::string& text) {
    filter.stations.push_back(Address{parse_unsigned(text)});
  };
  const auto add_kind = [&filter](const std::string& text) { filter.kinds.push_back(text); };
  arguments.option("--station", "N,...", for_each_listed(add_station),
                   "Only frames from or to these stations");
  arguments.option("--kind", "KIND,...", for_each_listed(add_kind),
                   "Only these kinds or services, such as token, request or set_prm");
  arguments.flag("--damaged", filter.damaged, "Only damaged frames, junk and gaps");
  arguments.flag("--retries", filter.retries,
                 "Only repeated requests and tokens; with --damaged, both");
}

}  // namespace fieldtap::cli::inline options
