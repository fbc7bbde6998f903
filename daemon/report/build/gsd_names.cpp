#include "daemon/report/build/gsd_names.h"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/report/build/names.h"
#include "decoders/profibus/dp_words.h"
#include "decoders/profibus/gsd_lookup.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::report::inline build {
namespace {

profibus::DiagnosisWords diagnosis_words(std::string_view hex, const profibus::SlaveFacts& facts) {
  const ByteVector bytes = bytes_from_hex(hex);
  const auto diagnosis = profibus::parse_diagnosis(bytes);
  return diagnosis ? in_words(*diagnosis, facts) : profibus::DiagnosisWords{};
}

void replace_text(Description& description, std::string_view name, std::string text) {
  const auto field = std::ranges::find(description.fields, name, &Field::name);
  if (field != description.fields.end()) field->value = std::move(text);
}

// "1: Supply; 2: 4 outputs".
std::string slots_text(const std::vector<profibus::FittedModule>& modules) {
  std::vector<std::string> slots;
  slots.reserve(modules.size());
  for (const auto& [slot, bytes, names] : modules) {
    const std::string choice = names.empty() ? "" : fmt::format(" (one of {})", names.size());
    slots.push_back(
        fmt::format("{}: {}", slot, names.size() == 1 ? names[0] : to_hex(bytes) + choice));
  }
  return fmt::format("{}", fmt::join(slots, "; "));
}

}  // namespace

void name_dp_slave(const profibus::GsdLibrary& library, v1::Station& station) {
  if (!station.has_ident() || !station.has_dp()) return;
  v1::DpSlave& dp = *station.mutable_dp();
  const ByteVector configuration = bytes_from_hex(dp.configuration());
  const ByteVector parameters = bytes_from_hex(dp.user_parameters());
  const ByteVector fitted = bytes_from_hex(dp.fitted_configuration());
  const auto [gsd, model] = choose_gsd(library, static_cast<std::uint16_t>(station.ident()),
                                       fitted.empty() ? configuration : fitted, parameters);
  if (gsd == nullptr) return;
  dp.set_vendor(gsd->vendor);
  dp.set_device(model);
  const profibus::SlaveFacts facts{dp.dpv1(), configuration, parameters, gsd};
  dp.set_configuration_difference(configuration_difference(fitted, facts));
  if (!dp.last_fault_diagnosis().empty())
    dp.set_last_fault(diagnosis_words(dp.last_fault_diagnosis(), facts).fault);
  profibus::DiagnosisWords words = diagnosis_words(dp.diagnosis(), facts);
  if (!dp.diagnosis().empty()) {
    dp.set_fault(words.fault);
    dp.set_status(words.status);
  }
  dp.clear_modules();
  for (std::size_t place = 0; const auto& found : find_modules(*gsd, configuration, parameters)) {
    v1::DpModule& module = *dp.add_modules();
    module.set_slot(found.slot);
    module.set_configuration(to_hex(found.configuration));
    module.mutable_names()->Add(found.names.begin(), found.names.end());
    module.set_status(words.modules[place++]);
  }
}

void DpFrameNamer::name(const profibus::GsdLibrary& library, Description& description) {
  const auto ident = field_value<Hex>(description, "ident");
  const bool lists_modules = field_value<std::int64_t>(description, "input_bytes").has_value();
  const auto address = description.kind == "request" ? description.destination : description.source;
  if (!address || (!ident && !lists_modules)) return;
  Slave& slave = slaves_[*address];
  const Bytes data = field_value<Bytes>(description, "data").value_or(Bytes{});
  if (ident) slave.ident = static_cast<std::uint16_t>(ident->value);
  if (description.service == "Set_Prm") slave.user_parameters.assign(data.begin(), data.end());
  if (description.service == "Chk_Cfg") slave.configuration.assign(data.begin(), data.end());
  if (description.service == "Get_Cfg") slave.fitted.assign(data.begin(), data.end());
  if (!slave.ident) return;

  const auto [gsd, model] =
      choose_gsd(library, *slave.ident, slave.fitted.empty() ? slave.configuration : slave.fitted,
                 slave.user_parameters);
  if (gsd == nullptr) return;
  description.add("device", model);
  const profibus::SlaveFacts facts{field_value<std::string>(description, "dpv1").has_value(),
                                   slave.configuration, slave.user_parameters, gsd};
  if (lists_modules) {
    const bool sent = std::ranges::equal(data, slave.configuration);
    description.add("slots",
                    slots_text(find_modules(*gsd, data, sent ? facts.user_parameters : Bytes{})));
    replace_text(description, "differs", configuration_difference(slave.fitted, facts));
  } else if (const auto blocks = field_value<Bytes>(description, "blocks")) {
    replace_text(description, "extended", in_words({.extended = *blocks}, facts).blocks);
  }
}

}  // namespace fieldtap::report::inline build
