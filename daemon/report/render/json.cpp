#include "daemon/report/render/json.h"

#include <stdexcept>

#include <google/protobuf/util/json_util.h>

#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline render {
namespace {

// protobuf builds a tree of a whole message first, which takes some 15 times the text's size.
std::string json_bus_by_bus(const v1::Report& report, JsonStyle style) {
  v1::Report rest;
  *rest.mutable_warnings() = report.warnings();
  const std::string frame = to_json(rest, style);
  const std::size_t inside = frame.find("[]") + 1;
  const bool indented = style == JsonStyle::kIndented;
  const std::string_view new_line = indented ? "\n  " : "";
  std::string json = frame.substr(0, inside);
  for (int i = 0; i < report.buses_size(); ++i) {
    json.append(i == 0 ? "" : ",").append(new_line);
    const std::string bus = to_json(report.buses(i), style);
    for (std::size_t start = 0, end = 0; start < bus.size(); start = end + 1) {
      end = bus.find('\n', start);
      json.append(start == 0 ? "" : new_line).append(bus, start, end - start);
    }
  }
  json.append(indented ? "\n " : "").append(frame, inside);
  return json;
}

}  // namespace

std::string to_json(const google::protobuf::Message& message, JsonStyle style) {
  if (const auto* report = dynamic_cast<const v1::Report*>(&message);
      report != nullptr && report->buses_size() > 1)
    return json_bus_by_bus(*report, style);
  google::protobuf::util::JsonPrintOptions options;
  options.add_whitespace = style == JsonStyle::kIndented;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string json;
  const auto status = google::protobuf::util::MessageToJsonString(message, &json, options);
  if (!status.ok()) throw std::runtime_error("cannot write JSON: " + status.ToString());
  if (!json.ends_with('\n')) json += '\n';
  return json;
}

}  // namespace fieldtap::report::inline render
