#include "tests/support/mvb_script.h"

#include "decoders/mvb/message.h"

namespace fieldtap::test {

MvbScript& MvbScript::at(Duration time) {
  now_ = Time{time};
  return *this;
}

MvbScript& MvbScript::wait(Duration time) {
  now_ += time;
  return *this;
}

MvbScript& MvbScript::add(const ByteVector& bytes, Duration pause) {
  mvb::decode_packet({.time = now_, .bytes = bytes}, batch_);
  last_end_ = now_ + mvb::FrameView(bytes).duration();
  now_ = last_end_ + pause;
  return *this;
}

MvbScript& MvbScript::master(mvb::Request request) {
  ByteVector bytes;
  mvb::append_master(bytes, request, captured);
  return add(bytes);
}

MvbScript& MvbScript::slave(Bytes data) {
  ByteVector bytes;
  mvb::append_slave(bytes, data, captured);
  return add(bytes);
}

MvbScript& MvbScript::word(std::uint16_t reply) {
  ByteVector data;
  append_big_endian(data, reply);
  return slave(data);
}

MvbScript& MvbScript::silence() {
  now_ = last_end_ + std::chrono::microseconds{50};
  return *this;
}

MvbScript& MvbScript::garble(Duration length) {
  ByteVector bytes;
  mvb::append_burst(bytes, length);
  return add(bytes);
}

MvbScript& MvbScript::trailer(std::uint16_t device, bool high, Duration gap) {
  ByteVector bytes;
  mvb::append_trailer(bytes, {Address{device}, high});
  now_ = last_end_ + gap;
  return add(bytes, std::chrono::microseconds{2});
}

MvbScript& MvbScript::gap() {
  batch_.add(gap_at(now_, GapCause::kDropped, 1));
  return *this;
}

MvbScript& MvbScript::port(std::uint16_t address, std::uint16_t value) {
  return master({mvb::FCode::kProcessData16, address}).word(value);
}

MvbScript& MvbScript::status(std::uint16_t device, std::uint16_t bits) {
  return master({mvb::FCode::kDeviceStatus, device}).word(bits);
}

MvbScript& MvbScript::message(std::uint16_t from, std::uint16_t to, bool is_call,
                              std::uint16_t reference) {
  ByteVector data;
  mvb::append_single_packet_message(data, {Address{from}}, {Address{to}}, is_call,
                                    reference != 0 ? reference : ++references_, {});
  return poll_message(from).slave(data);
}

}  // namespace fieldtap::test
