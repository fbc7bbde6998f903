#include "daemon/report/render/csv.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <google/protobuf/util/time_util.h>

#include "daemon/report/build/reflect.h"
#include "daemon/report/render/table.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::report::inline render {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using CsvRow = std::vector<std::string>;

// Lists and whole simulations do not fit in a row, and the findings have the counters' times.
bool fits_a_row(const FieldDescriptor& field) {
  const Descriptor* type = field.message_type();
  const bool signal_detail = type != nullptr && field.containing_type() == v1::Signal::descriptor();
  return !field.is_repeated() && !signal_detail && type != v1::Histogram::descriptor() &&
         type != v1::Fit::descriptor() && type != v1::Seen::descriptor();
}

std::string cell_text(const Message& message, const FieldDescriptor* field) {
  const auto& reflection = *message.GetReflection();
  if (field->has_presence() && !reflection.HasField(message, field)) return "";
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_STRING:
      return reflection.GetString(message, field);
    case FieldDescriptor::CPPTYPE_BOOL:
      return reflection.GetBool(message, field) ? "true" : "false";
    case FieldDescriptor::CPPTYPE_UINT64:
      return std::to_string(reflection.GetUInt64(message, field));
    case FieldDescriptor::CPPTYPE_ENUM:
      return enum_word(*field->enum_type(), reflection.GetEnumValue(message, field));
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return google::protobuf::util::TimeUtil::ToString(
          static_cast<const google::protobuf::Timestamp&>(reflection.GetMessage(message, field)));
    default:
      return fmt::format("{:.12g}", *number_at(message, field->name()));
  }
}

// Calls `visit` with the path and the text of each field. Those of an absent message are empty.
template <typename Visit>
void for_each_cell(const Message& message, bool present, const std::string& prefix, Visit& visit) {
  const Descriptor& type = *message.GetDescriptor();
  const auto& reflection = *message.GetReflection();
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* field = type.field(i);
    if (!fits_a_row(*field)) continue;
    const Descriptor* nested = field->message_type();
    if (nested == nullptr || nested == google::protobuf::Timestamp::descriptor()) {
      visit(prefix + field->name(), present ? cell_text(message, field) : "");
    } else {
      for_each_cell(reflection.GetMessage(message, field), reflection.HasField(message, field),
                    prefix + field->name() + ".", visit);
    }
  }
}

// `lead` names the columns that say whose row it is, and `rows` gives each with their values.
template <typename Row, typename Rows>
std::string csv_of(const v1::Report& report, CsvRow lead, Rows rows) {
  auto add_heading = [&](std::string path, const std::string&) { lead.push_back(std::move(path)); };
  for_each_cell(Row::default_instance(), false, "", add_heading);
  Table table(lead);
  const auto add_row = [&](CsvRow cells, const Row& row) {
    auto add_cell = [&](const std::string&, std::string text) { cells.push_back(std::move(text)); };
    for_each_cell(row, true, "", add_cell);
    table.add_row(std::move(cells));
  };
  for (const v1::Bus& bus : report.buses()) rows(bus, add_row);
  return table.to_csv();
}

template <typename Row, const google::protobuf::RepeatedPtrField<Row>& (v1::Bus::*kList)() const>
std::string list_csv(const v1::Report& report) {
  return csv_of<Row>(report, {"bus"}, [](const v1::Bus& bus, const auto& add) {
    for (const Row& row : (bus.*kList)()) add({bus.name()}, row);
  });
}

std::string buses_csv(const v1::Report& report) {
  return csv_of<v1::Bus>(report, {}, [](const v1::Bus& bus, const auto& add) { add({}, bus); });
}

std::string queues_csv(const v1::Report& report) {
  return csv_of<v1::Queue>(report, {"bus", "station"}, [](const v1::Bus& bus, const auto& add) {
    for (const v1::Station& station : bus.stations()) {
      for (const v1::Queue& queue : station.queues())
        add({bus.name(), std::to_string(station.address())}, queue);
    }
  });
}

}  // namespace

CsvTable csv_table_named(std::string_view name) {
  static constexpr auto kTables = std::to_array<std::pair<std::string_view, CsvTable>>(
      {{"buses", buses_csv},
       {"findings", list_csv<v1::Finding, &v1::Bus::findings>},
       {"stations", list_csv<v1::Station, &v1::Bus::stations>},
       {"queues", queues_csv},
       {"ports", list_csv<v1::Port, &v1::Bus::ports>},
       {"events", list_csv<v1::Event, &v1::Bus::events>},
       {"comparisons", list_csv<v1::Comparison, &v1::Bus::comparisons>}});
  std::vector<std::string_view> names;
  for (const auto& [known, table] : kTables) {
    if (known == name) return table;
    names.push_back(known);
  }
  throw UserError(fmt::format("there is no table '{}'; give one of {}", printable(name),
                              fmt::join(names, ", ")));
}

}  // namespace fieldtap::report::inline render
