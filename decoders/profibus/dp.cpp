#include "decoders/profibus/dp.h"

#include <array>

#include <fmt/format.h>

#include "decoders/description.h"

namespace fieldtap::profibus {
namespace {

constexpr std::uint8_t kResourceManagerSap = 49;
constexpr std::uint8_t kClass2Sap = 50;
constexpr std::uint8_t kFirstServiceSap = 53;
constexpr std::uint8_t kMasterSap = 62;

// A length byte of a special identifier.
int special_length(std::uint8_t byte) { return ((byte & 0x3F) + 1) * ((byte & 0x40) != 0 ? 2 : 1); }

std::optional<Configuration::Identifier> parse_identifier(Bytes data) {
  const std::uint8_t first = data[0];
  if ((first & 0x30) != 0) {
    const int size = ((first & 0x0F) + 1) * ((first & 0x40) != 0 ? 2 : 1);
    return {{data.first(1), (first & 0x10) != 0 ? size : 0, (first & 0x20) != 0 ? size : 0}};
  }
  const bool output = (first & 0x80) != 0;
  const bool input = (first & 0x40) != 0;
  // A count of 15 stands for no vendor bytes in Chk_Cfg.
  const std::size_t vendor_bytes = (first & 0x0FU) % 15;
  const std::size_t lengths = (output ? 1U : 0U) + (input ? 1U : 0U);
  if (data.size() < 1 + lengths + vendor_bytes) return std::nullopt;
  return {{data.first(1 + lengths + vendor_bytes), input ? special_length(data[lengths]) : 0,
           output ? special_length(data[1]) : 0}};
}

}  // namespace

Service service_at(std::uint8_t slave_sap, std::optional<std::uint8_t> master_sap, Bytes data) {
  if (slave_sap >= kFirstServiceSap && slave_sap <= kMasterSap) {
    constexpr std::array kBySap{Service::kExtendedPrm,     Service::kMasterMaster,
                                Service::kSetSlaveAddress, Service::kReadInputs,
                                Service::kReadOutputs,     Service::kGlobalControl,
                                Service::kGetCfg,          Service::kSlaveDiag,
                                Service::kSetPrm,          Service::kChkCfg};
    return kBySap[slave_sap - kFirstServiceSap];
  }
  // A class 2 connection moves to a SAP of the slave's choosing, so the master's SAP tells.
  const bool acyclic = (master_sap == kClass2Sap && slave_sap <= kResourceManagerSap) ||
                       (master_sap == kClass1Sap && slave_sap >= kClass2Sap);
  if (acyclic) return Service::kAcyclic;
  return mpi_step(data).empty() ? Service::kNone : Service::kS7;
}

std::optional<Parameters> parse_parameters(Bytes data) {
  if (data.size() < 7) return std::nullopt;
  Parameters parameters{.station_status = data[0],
                        .min_tsdr = data[3],
                        .ident = load_big_endian<std::uint16_t>(data, 4),
                        .groups = data[6],
                        .user_data = data.subspan(7)};
  if ((data[0] & Parameters::kWatchdogOn) != 0) {
    // Only a DP-V1 slave is sure to read this bit so; for others it may be the vendor's own.
    const bool base_1ms = parameters.dpv1() && (parameters.user_data[0] & 0x04) != 0;
    parameters.watchdog = std::chrono::milliseconds{data[1] * data[2] * (base_1ms ? 1 : 10)};
  }
  return parameters;
}

std::optional<Configuration> parse_configuration(Bytes data) {
  Configuration configuration;
  while (!data.empty()) {
    const auto identifier = parse_identifier(data);
    if (!identifier) return std::nullopt;
    configuration.identifiers.push_back(*identifier);
    configuration.input_bytes += identifier->input_bytes;
    configuration.output_bytes += identifier->output_bytes;
    data = data.subspan(identifier->bytes.size());
  }
  return configuration;
}

std::string in_words(const Configuration& configuration) {
  const auto bytes = [](int count, const char* direction) {
    return fmt::format("{} {} byte{}", count, direction, count == 1 ? "" : "s");
  };
  return bytes(configuration.input_bytes, "input") + ", " +
         bytes(configuration.output_bytes, "output");
}

std::vector<int> DiagnosisBlock::modules() const {
  std::vector<int> faulty;
  for (int bit = 0; bit < (std::ssize(bytes) - 1) * 8; ++bit) {
    if ((bytes[1 + bit / 8] >> bit % 8 & 1) != 0) faulty.push_back(bit);
  }
  return faulty;
}

std::string Diagnosis::status_names() const {
  constexpr std::array<FlagName, 15> kNames{{
      {0x010000, "absent"},
      {kNotReady, "not-ready"},
      {kConfigurationFault, "configuration-fault"},
      {kExtendedDiagnosis, "extended-diagnosis"},
      {kNotSupported, "not-supported"},
      {0x200000, "invalid-reply"},
      {kParameterFault, "parameter-fault"},
      {kLocked, "locked"},
      {kWantsParameters, "wants-parameters"},
      {kStaticDiagnosis, "static-diagnosis"},
      {0x000800, "watchdog-on"},
      {0x001000, "frozen"},
      {0x002000, "synced"},
      {0x008000, "deactivated"},
      {0x000080, "overflow"},
  }};
  return flag_names(status, kNames);
}

std::vector<DiagnosisBlock> Diagnosis::blocks() const {
  std::vector<DiagnosisBlock> found;
  for (Bytes rest = extended; !rest.empty();) {
    auto kind = static_cast<DiagnosisBlock::Kind>(rest[0] >> 6);
    std::size_t size = kind == DiagnosisBlock::Kind::kChannel ? 3 : rest[0] & 0x3FU;
    if (kind == DiagnosisBlock::Kind::kMalformed || size == 0 || size > rest.size()) {
      kind = DiagnosisBlock::Kind::kMalformed;
      size = rest.size();
    }
    found.push_back({kind, rest.first(size)});
    rest = rest.subspan(size);
  }
  return found;
}

std::optional<Diagnosis> parse_diagnosis(Bytes data) {
  if (data.size() < 6) return std::nullopt;
  Diagnosis diagnosis{.status = load_big_endian<std::uint32_t>(data) >> 8,
                      .ident = load_big_endian<std::uint16_t>(data, 4),
                      .extended = data.subspan(6)};
  if (Address{data[3]} <= kHighestMaster) diagnosis.master = Address{data[3]};
  return diagnosis;
}

}  // namespace fieldtap::profibus
