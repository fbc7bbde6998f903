#pragma once

// The DP services that FDL frames carry. Each parser takes the bytes after the SAPs, and gives
// nothing where they are too short or do not add up.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "decoders/base/time.h"
#include "decoders/profibus/s7.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::profibus {

enum class Service : std::uint8_t {
  kNone,  // plain FDL traffic, or a SAP that DP does not define
  kFdlStatus,
  kDataExchange,
  kExtendedPrm,
  kMasterMaster,
  kSetSlaveAddress,
  kReadInputs,
  kReadOutputs,
  kGlobalControl,
  kGetCfg,
  kSlaveDiag,
  kSetPrm,
  kChkCfg,
  kS7,       // no DP service: S7 over MPI or PPI
  kAcyclic,  // DP-V1, from a class 1 or class 2 master
};

// The SAP that a class 1 master sends DP-V1 requests from.
inline constexpr std::uint8_t kClass1Sap = 51;

// The service at a slave's SAP. MPI has no SAPs of its own, and shows by its `data`.
Service service_at(std::uint8_t slave_sap, std::optional<std::uint8_t> master_sap, Bytes data);

// The service that a request asks for, or that a reply's own SAPs show.
inline Service service_of(const Telegram& telegram) {
  const bool request = telegram.is_request();
  if (request && telegram.fc.request() == Request::kFdlStatus) return Service::kFdlStatus;
  const auto& slave_sap = request ? telegram.dsap : telegram.ssap;
  const auto& master_sap = request ? telegram.ssap : telegram.dsap;
  if (slave_sap) return service_at(*slave_sap, master_sap, telegram.data);
  return request && !master_sap && telegram.fc.is_srd() ? Service::kDataExchange : Service::kNone;
}

// The same, with PPI told from Data_Exchange. It must be given every request.
inline Service service_of(const Telegram& request, PpiStations& ppi) {
  const Service service = service_of(request);
  return service == Service::kDataExchange && ppi.takes(request) ? Service::kS7 : service;
}

// A DP-V2 publisher sends its inputs to all, so that other slaves can subscribe to them.
inline bool is_published(const Telegram& reply, Service asked) {
  return reply.da == kBroadcast && asked == Service::kDataExchange;
}

// Global_Control's first byte.
inline constexpr std::uint8_t kClearCommand = 0x02;

// Set_Prm.
struct Parameters {
  static constexpr std::uint8_t kLock = 0x80;
  static constexpr std::uint8_t kUnlock = 0x40;
  static constexpr std::uint8_t kWatchdogOn = 0x08;

  std::uint8_t station_status = 0;
  std::optional<Duration> watchdog;
  std::uint8_t min_tsdr = 0;
  std::uint16_t ident = 0;
  std::uint8_t groups = 0;
  Bytes user_data;

  // The first three bytes of user data are then status bytes.
  bool dpv1() const { return user_data.size() >= 3 && (user_data[0] & 0x80) != 0; }
};
std::optional<Parameters> parse_parameters(Bytes data);

// Chk_Cfg and Get_Cfg.
struct Configuration {
  struct Identifier {
    Bytes bytes;
    int input_bytes = 0;
    int output_bytes = 0;
  };
  std::vector<Identifier> identifiers;
  int input_bytes = 0;
  int output_bytes = 0;
};
std::optional<Configuration> parse_configuration(Bytes data);
// "1 input byte, 0 output bytes".
std::string in_words(const Configuration& configuration);

// One block of extended diagnosis.
struct DiagnosisBlock {
  enum class Kind : std::uint8_t { kDevice, kModules, kChannel, kMalformed };
  Kind kind;
  Bytes bytes;  // header included

  // For kModules: those with a fault, counted from zero.
  std::vector<int> modules() const;
  // For kChannel.
  int module() const { return bytes[0] & 0x3F; }
  int channel() const { return bytes[1] & 0x3F; }
  int error() const { return bytes[2] & 0x1F; }
};

// Slave_Diag.
struct Diagnosis {
  // The three status bytes, the first one highest.
  static constexpr std::uint32_t kNotReady = 0x020000;
  static constexpr std::uint32_t kConfigurationFault = 0x040000;
  static constexpr std::uint32_t kExtendedDiagnosis = 0x080000;
  static constexpr std::uint32_t kNotSupported = 0x100000;
  static constexpr std::uint32_t kParameterFault = 0x400000;
  static constexpr std::uint32_t kLocked = 0x800000;
  static constexpr std::uint32_t kWantsParameters = 0x000100;
  static constexpr std::uint32_t kStaticDiagnosis = 0x000200;

  std::uint32_t status = 0;
  std::optional<Address> master;
  std::uint16_t ident = 0;
  Bytes extended;

  bool has(std::uint32_t flags) const { return (status & flags) != 0; }
  std::string status_names() const;
  // They cover all of `extended`; what fits no block is a last one of kMalformed.
  std::vector<DiagnosisBlock> blocks() const;
};
std::optional<Diagnosis> parse_diagnosis(Bytes data);

}  // namespace fieldtap::profibus
