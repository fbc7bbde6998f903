#pragma once

// Siemens's S7 protocol, which PPI and MPI carry in the same frames as DP.

#include <bitset>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decoders/profibus/telegram.h"

namespace fieldtap::profibus {

struct S7Pdu {
  std::string_view type;  // "job", "ack", "result" or "user-data"
  std::uint16_t reference = 0;
  std::string_view function;  // "read", or empty where it is not known
  std::uint16_t error = 0;    // its class and code
  std::string first_item;     // of a read or write: "DB1 byte 100"
};
// The lengths in its header must add up.
std::optional<S7Pdu> parse_s7(Bytes data);

// What a frame with SAPs does on an MPI connection: "data", "connect" and so on. Empty for any
// other.
std::string_view mpi_step(Bytes data);
// The PDU in a frame of data.
std::optional<S7Pdu> parse_mpi(Bytes data);

// PPI has no SAPs, so it looks like Data_Exchange at low priority. A request holds a PDU, and empty
// ones then poll for the result.
class PpiStations {
 public:
  // For a request that would otherwise be a Data_Exchange.
  bool takes(const Telegram& request) {
    if (request.fc.request() != Request::kSrdLow) [[likely]]
      return false;
    return takes_low(request.da, request.data);
  }

 private:
  bool takes_low(Address station, Bytes data);

  std::bitset<128> known_;
};

}  // namespace fieldtap::profibus
