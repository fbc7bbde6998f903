#include "tests/support/profibus_script.h"

#include "decoders/profibus/timing.h"
#include "tests/support/fixtures.h"

namespace fieldtap::test {

using profibus::FunctionCode;

ProfibusScript& ProfibusScript::send(std::string_view frames) {
  while (!frames.empty()) {
    const std::string_view frame = frames.substr(0, frames.find(','));
    put(hex(frame), kIdleBits);
    frames.remove_prefix(std::min(frames.size(), frame.size() + 1));
  }
  return *this;
}

ProfibusScript& ProfibusScript::token(int from, int to) {
  put({.delimiter = profibus::Delimiter::kToken, .da = Address(to), .sa = Address(from)},
      kIdleBits);
  return *this;
}

ProfibusScript& ProfibusScript::exchange(int master, int slave, int delay_bits, std::size_t size) {
  fcb_.at(slave) = !fcb_.at(slave);
  const ByteVector data(size, 0x55);
  put({.da = Address(slave),
       .sa = Address(master),
       .fc = FunctionCode(profibus::Request::kSrdHigh, fcb_.at(slave), true),
       .data = data},
      delay_bits < 0 ? kSlotBits : delay_bits);
  if (delay_bits < 0) return *this;
  put({.da = Address(master), .sa = Address(slave), .fc = FunctionCode(0x08), .data = data},
      kIdleBits);
  return *this;
}

ProfibusScript& ProfibusScript::retry(int master, int slave, int delay_bits) {
  fcb_.at(slave) = !fcb_.at(slave);
  return exchange(master, slave, delay_bits);
}

ProfibusScript& ProfibusScript::poll(int master, int address) {
  put({.da = Address(address), .sa = Address(master), .fc = FunctionCode(0x49)}, kSlotBits);
  return *this;
}

ProfibusScript& ProfibusScript::wait(double bits) {
  now_ += kRate.time_of(bits);
  return *this;
}

ProfibusScript& ProfibusScript::gap() {
  frames_.add(gap_at(now_, GapCause::kDropped, 5));
  return *this;
}

void ProfibusScript::put(Bytes bytes, int idle_bits) {
  framer_.feed({now_, bytes}, frames_);
  framer_.flush(profibus::Horizon::kIdle, frames_);
  now_ += profibus::wire_time(bytes.size(), kRate) + kRate.time_of(idle_bits);
}

void ProfibusScript::put(const profibus::Telegram& telegram, int idle_bits) {
  ByteVector bytes;
  encode(telegram, bytes);
  put(bytes, idle_bits);
}

}  // namespace fieldtap::test
