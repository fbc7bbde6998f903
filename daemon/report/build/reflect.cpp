#include "daemon/report/build/reflect.h"

#include <stdexcept>

#include "decoders/base/text.h"

namespace fieldtap::report::inline build {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// The field at the end of the path, and the message that holds it: null where the field is absent.
std::pair<const Message*, const FieldDescriptor*> present_field(const Message& message,
                                                                std::string_view path) {
  const auto dot = path.find('.');
  const auto* field = message.GetDescriptor()->FindFieldByName(std::string(path.substr(0, dot)));
  if (field == nullptr) throw std::logic_error("no report field " + std::string(path));
  const auto& reflection = *message.GetReflection();
  if (field->has_presence() && !reflection.HasField(message, field)) return {nullptr, field};
  if (dot == std::string_view::npos) return {&message, field};
  return present_field(reflection.GetMessage(message, field), path.substr(dot + 1));
}

}  // namespace

std::optional<double> number_at(const Message& message, std::string_view path) {
  const auto [owner, field] = present_field(message, path);
  if (owner == nullptr) return std::nullopt;
  const auto& reflection = *owner->GetReflection();
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_BOOL:
      return reflection.GetBool(*owner, field) ? 1 : 0;
    case FieldDescriptor::CPPTYPE_UINT32:
      return reflection.GetUInt32(*owner, field);
    case FieldDescriptor::CPPTYPE_UINT64:
      return static_cast<double>(reflection.GetUInt64(*owner, field));
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return reflection.GetDouble(*owner, field);
    default:
      throw std::logic_error("no number at " + std::string(path));
  }
}

const Message* message_at(const Message& message, std::string_view path) {
  const auto [owner, field] = present_field(message, path);
  return owner == nullptr ? nullptr : &owner->GetReflection()->GetMessage(*owner, field);
}

std::string enum_word(const google::protobuf::EnumDescriptor& type, int value) {
  if (value == 0) return "";
  const auto* found = type.FindValueByNumber(value);
  if (found == nullptr) return std::to_string(value);
  // Every enum's first value is its prefix and "UNSPECIFIED".
  return to_lower(found->name().substr(type.value(0)->name().rfind('_') + 1));
}

}  // namespace fieldtap::report::inline build
