#pragma once

#include <optional>

#include "daemon/base/random.h"
#include "daemon/models/profibus/faults.h"
#include "daemon/models/profibus/observer.h"

namespace fieldtap::models::profibus {

inline constexpr std::uint8_t kSlaveDiagSap = 60;
inline constexpr std::uint8_t kSetPrmSap = 61;
inline constexpr std::uint8_t kChkCfgSap = 62;

// The first two status bytes of a diagnosis, and what its fourth byte holds without a master.
namespace diag {
inline constexpr std::uint8_t kNotReady = 0x02;
inline constexpr std::uint8_t kCfgFault = 0x04;
inline constexpr std::uint8_t kExtended = 0x08;
inline constexpr std::uint8_t kPrmFault = 0x40;
inline constexpr std::uint8_t kPrmRequest = 0x01;
inline constexpr std::uint8_t kStatic = 0x02;
inline constexpr std::uint8_t kAlwaysSet = 0x04;
inline constexpr std::uint8_t kWatchdogOn = 0x08;
inline constexpr std::uint8_t kNoMaster = 0xFF;
}  // namespace diag

// With no data it is a short acknowledgement, unless it has more to say than that.
Telegram reply_to(const Telegram& request, Bytes data, Reply code = Reply::kDataLow,
                  StationType type = StationType::kSlave);

// The state machine of a DP slave.
class SlaveDevice {
 public:
  // `slave` must have an ident. `inputs` holds its longest possible data, and must outlive it.
  SlaveDevice(const Slave& slave, Bytes inputs) : slave_(slave), inputs_(inputs) {}

  // Puts it straight into data exchange, unless a fault keeps it out. Returns whether it is.
  bool skip_start_up(Address master, const Faults& faults);
  void reset();
  bool exchanges_data() const { return state_ == State::kDataExchange; }

  // The reply's data lasts until the next call.
  Telegram answer(const Telegram& request, Duration now, const Faults& faults,
                  base::Random& random);

 private:
  enum class State : std::uint8_t { kWaitPrm, kWaitCfg, kDataExchange };

  void follow_faults(Duration now, const Faults& faults);
  bool suffers(FaultKind kind) const { return defect_ != nullptr && defect_->kind == kind; }
  Telegram exchange_data(const Telegram& request, Duration now, const Faults& faults,
                         base::Random& random);
  void set_parameters(const Telegram& request);
  void check_configuration();
  Bytes diagnose();

  Slave slave_;
  Bytes inputs_;
  State state_ = State::kWaitPrm;
  std::optional<Address> master_;
  std::optional<Duration> watchdog_;
  Duration addressed_{};  // by its master
  bool prm_fault_ = false;
  bool cfg_fault_ = false;
  bool has_news_ = false;
  const Fault* defect_ = nullptr;  // one that spoils its start-up
  const Fault* report_ = nullptr;  // one that it tells of in its diagnosis
  ByteVector diagnosis_;
};

}  // namespace fieldtap::models::profibus
