#include "daemon/api/query.h"

#include <algorithm>
#include <memory>

#include <fmt/format.h>
#include <google/protobuf/struct.pb.h>
#include <google/protobuf/util/json_util.h>

#include "daemon/report/render/json.h"
#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::api {
namespace {

namespace pb = google::protobuf;

constexpr int kMaxParameters = 300;

std::string query_decoded(std::string_view encoded) {
  std::string text(encoded);
  std::ranges::replace(text, '+', ' ');
  return printable(percent_decoded(text), kMaxHeaderBytes);
}

const pb::FieldDescriptor& field_named(const pb::Descriptor& type, const std::string& name) {
  if (const auto* const field = type.FindFieldByName(name)) return *field;
  std::vector<std::string_view> names;
  names.reserve(type.field_count());
  for (int i = 0; i < type.field_count(); ++i) names.emplace_back(type.field(i)->name());
  throw UserError(fmt::format("there is no parameter '{}'; use {}", name, fmt::join(names, ", ")));
}

bool is_timestamp(const pb::FieldDescriptor& field) {
  return field.message_type() != nullptr && field.message_type()->name() == "Timestamp";
}

pb::Value json_value(const pb::FieldDescriptor& field, std::string text) {
  pb::Value value;
  if (field.type() == pb::FieldDescriptor::TYPE_BOOL && (text.empty() || text == "1")) {
    text = "true";
  }
  if (field.type() == pb::FieldDescriptor::TYPE_BOOL && text == "0") text = "false";
  // People leave the plus sign of a time zone unescaped, and it arrives as a space.
  if (is_timestamp(field)) std::ranges::replace(text, ' ', '+');
  pb::Value& scalar = field.is_repeated() ? *value.mutable_list_value()->add_values() : value;
  scalar.set_string_value(text);
  return value;
}

// Goes by way of JSON, so that a value means here what it means in an answer.
void set_parameter(pb::Message& message, const std::string& name, const std::string& text) {
  pb::Struct json;
  pb::Struct* parent = &json;
  const pb::Descriptor* type = message.GetDescriptor();
  std::string rest = name;
  for (auto dot = rest.find('.'); dot != std::string::npos; dot = rest.find('.')) {
    const auto& outer = field_named(*type, rest.substr(0, dot));
    type = outer.message_type();
    if (type == nullptr) throw UserError(fmt::format("there is no parameter '{}'", name));
    parent = (*parent->mutable_fields())[outer.name()].mutable_struct_value();
    rest.erase(0, dot + 1);
  }
  const auto& field = field_named(*type, rest);
  (*parent->mutable_fields())[rest] = json_value(field, text);
  const std::unique_ptr<pb::Message> part(message.New());
  if (!pb::util::JsonStringToMessage(report::to_json(json), part.get()).ok()) {
    throw UserError(
        fmt::format("{}: '{}' is not a {}", name, text,
                    is_timestamp(field) ? "time such as 2026-01-31T12:00:00Z" : field.type_name()));
  }
  message.MergeFrom(*part);
}

}  // namespace

void read_query(std::string_view query, pb::Message& message) {
  for (int count = 0; !query.empty(); ++count) {
    if (count == kMaxParameters) {
      throw UserError(fmt::format("a query may have {} parameters at most", kMaxParameters));
    }
    const std::string_view pair = query.substr(0, query.find('&'));
    query.remove_prefix(std::min(query.size(), pair.size() + 1));
    if (pair.empty()) continue;
    const std::string_view name = pair.substr(0, pair.find('='));
    set_parameter(message, query_decoded(name),
                  query_decoded(pair.substr(std::min(pair.size(), name.size() + 1))));
  }
}

void read_request(const HttpRequest& request, pb::Message& message) {
  if (request.method != "POST") return read_query(request.query, message);
  // A foreign web page can post neither type without a consent that is never given.
  if (request.content_type.starts_with(kProtobufType)) {
    if (!message.ParseFromString(request.body)) {
      throw UserError("the body is not a " + message.GetTypeName());
    }
  } else if (request.content_type.starts_with(kJsonType)) {
    const auto status = pb::util::JsonStringToMessage(request.body, &message);
    if (!status.ok()) throw UserError("the body cannot be read: " + status.message().ToString());
  } else {
    throw UserError(fmt::format("the Content-Type must be {} or {}", kJsonType, kProtobufType));
  }
}

}  // namespace fieldtap::api
