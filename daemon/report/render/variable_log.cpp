#include "daemon/report/render/variable_log.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "daemon/report/render/table.h"
#include "decoders/base/text.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::report::inline render {
namespace {

std::string value_text(const Field& field) {
  if (const auto* text = std::get_if<std::string>(&field.value)) return *text;
  const double number = std::get<double>(field.value);
  // More digits would show the error of a scale such as 0.01.
  return number == std::floor(number) ? fmt::format("{:.16g}", number)
                                      : fmt::format("{:.12g}", number);
}

std::string safe_cell(std::string_view text) {
  return csv_cell(printable(text, std::string::npos));
}

}  // namespace

VariableLog::VariableLog(StreamInfo stream, const Names& names,
                         const std::vector<std::string>& chosen)
    : stream_(std::move(stream)),
      names_{.ports = names.ports},
      codec_(&codec_for(stream_.protocol)),
      describer_(codec_->make_describer()) {
  if (chosen.empty()) return;
  for (auto& [address, port] : names_.ports) {
    std::erase_if(port.variables, [&](const mvb::Variable& variable) {
      return std::ranges::find(chosen, variable.name) == chosen.end();
    });
  }
}

void VariableLog::add(const Frame& frame, bool wanted, std::string& out) {
  description_.clear();
  describer_->describe(frame, description_);
  if (!codec_->is_numbered(frame)) return;
  ++valid_frames_;
  const auto& fields = description_.fields;
  const auto address = std::ranges::find(fields, "port", &Field::name);
  if (!wanted || address == fields.end() || !std::holds_alternative<Hex>(address->value)) return;
  const auto port =
      names_.ports.find(static_cast<std::uint16_t>(std::get<Hex>(address->value).value));
  if (port == names_.ports.end()) return;

  apply_names(names_, description_);
  for (const mvb::Variable& variable : port->second.variables) {
    // By address, since a variable may have the name of one of the frame's own fields.
    const auto field = std::ranges::find(fields, variable.name.data(),
                                         [](const Field& one) { return one.name.data(); });
    if (field == fields.end()) continue;
    const std::string value = value_text(*field);
    const auto [last, is_first] = last_.try_emplace(&variable);
    if (!is_first && last->second == value) continue;
    last->second = value;
    out += fmt::format("{},{},{},{},{},{},{}\n", time_cell(frame.time), valid_frames_,
                       safe_cell(stream_.name), fieldtap::mvb::port_name(port->first),
                       safe_cell(variable.name), safe_cell(value), safe_cell(variable.unit));
  }
}

std::vector<std::string> VariableLog::unheard() const {
  std::vector<std::string> names;
  for (const auto& [address, port] : names_.ports) {
    for (const mvb::Variable& variable : port.variables) {
      if (!last_.contains(&variable)) names.push_back(variable.name);
    }
  }
  return names;
}

std::string VariableLog::time_cell(Time time) const {
  // A log of samples of the traffic has times that are of no use for measuring.
  if (stream_.timing == Timing::kNone && time == Time{}) return "";
  return is_relative(time) ? fmt::format("{:.6f}", to_seconds(time.time_since_epoch()))
                           : to_string(time);
}

}  // namespace fieldtap::report::inline render
