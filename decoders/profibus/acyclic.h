#pragma once

// DP-V1 reads and writes, and the two kinds of record that are the same in every device: I&M and
// the PROFIdrive parameter channel.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "decoders/base/bytes.h"

namespace fieldtap::profibus {

enum class AcyclicFunction : std::uint8_t {
  kIdle = 0x48,
  kTransport = 0x51,
  kResource = 0x56,
  kInitiate = 0x57,
  kAbort = 0x58,
  kAlarmAck = 0x5C,
  kRead = 0x5E,
  kWrite = 0x5F,
};

// A read, write or data transport, or its positive reply.
struct Record {
  AcyclicFunction function;
  std::uint8_t slot = 0;
  std::uint8_t index = 0;
  std::uint8_t length = 0;
  Bytes data;
};
std::optional<Record> parse_record(Bytes pdu);

// A negative reply.
struct AcyclicError {
  std::uint8_t decode = 0;
  std::uint8_t code_1 = 0;
  std::uint8_t code_2 = 0;

  // The slave is not done yet, and the master is meant to ask again.
  bool is_temporary() const;
  // "invalid index".
  std::string text() const;
};
std::optional<AcyclicError> parse_acyclic_error(Bytes pdu);

// The texts of I&M0 to I&M3, of which a record holds some. All are printable.
struct Identification {
  int record = 0;
  std::optional<std::uint16_t> manufacturer_id;
  std::string order_id;
  std::string serial_number;
  std::string hardware_revision;
  std::string software_revision;
  std::string function_tag;
  std::string location_tag;
  std::string installation_date;
  std::string descriptor;
};
// The call that selects a record gives only its number.
std::optional<Identification> parse_identification(const Record& record);

// A PROFIdrive request or response.
struct DriveMessage {
  struct Error {
    std::size_t place = 0;  // among the request's parameters
    std::uint16_t number = 0;
  };
  std::uint8_t reference = 0;
  bool changes = false;
  std::vector<std::string> parameters;  // in a request: "1120", "2051[3]"
  std::vector<Error> errors;            // in a response
};
std::optional<DriveMessage> parse_drive_request(const Record& record);
std::optional<DriveMessage> parse_drive_response(const Record& record);

// What one master has asked of one slave. The reply comes to a later poll, and names neither the
// record that is refused nor the parameters.
class AcyclicDialogue {
 public:
  void on_request(Bytes pdu);
  // "a read of slot 0, index 85".
  const std::string& asked() const { return asked_; }
  // "parameter 1120: it cannot be changed", for each that failed.
  std::string errors_text(const DriveMessage& response) const;

 private:
  std::string asked_;
  std::optional<DriveMessage> drive_;
};

}  // namespace fieldtap::profibus
