// The layouts and codes here are those of device manuals: VIPA's IM 353, Beckhoff's FC310x, ABB's
// FPBA-01, GE's MM300, Samson's 3730-4 and Siemens's SITRANS LR250.

#include <gmock/gmock.h>

#include "decoders/profibus/acyclic.h"
#include "decoders/profibus/dp_words.h"
#include "decoders/profibus/pa_profile.h"
#include "tests/support/fixtures.h"

namespace fieldtap::profibus {
namespace {

using test::hex;

DiagnosisWords words_for(std::string_view blocks, bool flagged = true, bool dpv1 = false) {
  const ByteVector bytes =
      hex(std::string(flagged ? "08" : "00") + "0C 00 01 12 34" + std::string(blocks));
  return in_words(*parse_diagnosis(bytes), {.dpv1 = dpv1});
}

TEST(DpWords, NameEachBlockOfADiagnosis) {
  const char* const blocks = "43 04 04  82 43 26  05 03 02 01 AA  3F 00";
  EXPECT_EQ(
      words_for(blocks, true, true).fault,
      "the third module, input 3: wire break; pull alarm in slot 2 appears: AA; unknown 3F00; "
      "fault in the 11th module");
  EXPECT_THAT(words_for(blocks).fault, testing::HasSubstr("device 030201AA"));
  EXPECT_EQ(words_for("").fault, "no details given");
}

TEST(DpWords, ReadModuleStatusWithoutAStartUp) {
  EXPECT_EQ(words_for("06 82 00 00 31 08").fault,
            "slot 1: module error; slot 3: no module; slot 6: wrong module");
  const auto clean = words_for("42 00  06 82 00 00 00 00", false);
  EXPECT_EQ(clean.blocks, "no module has a fault");
  EXPECT_EQ(clean.fault + clean.status, "");
}

TEST(DpWords, TakeNoProcessAlarmForAFault) {
  EXPECT_EQ(words_for("05 02 04 00 01", true, true).fault, "");
  EXPECT_EQ(words_for("04 01 04 02", true, true).fault, "");
  EXPECT_EQ(words_for("04 01 04 09", true, true).fault, "diagnosis alarm in slot 4 appears");
}

TEST(DpWords, CompareConfigurationsSlotBySlot) {
  const auto difference = [](std::string_view fitted, std::string_view sent) {
    return configuration_difference(hex(fitted), {.configuration = hex(sent)});
  };
  EXPECT_EQ(difference("00 10 10", "00 10 10"), "");
  EXPECT_EQ(difference("00 10 10", "00 10 20"),
            "the third module is 10 (1 input byte, 0 output bytes), where the master expects 20 "
            "(0 input bytes, 1 output byte)");
  EXPECT_EQ(difference("10 20 21", "10 00 20 21"),
            "the second module is missing, where the master expects 00 (no data)");
  EXPECT_EQ(difference("10 00", "10"),
            "the second module is 00 (no data), where the master expects none");
}

TEST(PaProfile, ReadsDiagnosisAndValues) {
  EXPECT_EQ(words_for("08 FE 00 01 20 20 04 80", false).status,
            "measurement failed; maintenance required; function check");
  // An analog input, a totalizer with a command, a positioner with readback, a discrete input.
  const auto values =
      read_pa_values(hex("41200000 80  BF000000 4B  42480000 24 0280 000000  01 A4"),
                     hex("42 84 08 05  C1 80 84 85  C7 84 89 08 05 08 05 05 05 0A  91"));
  std::string text;
  for (const auto& [value, status] : values)
    text += std::to_string(value).substr(0, 4) + " " + pa_status_text(status) + "; ";
  EXPECT_EQ(text,
            "10.0 good; -0.5 uncertain, substitute value, constant; 50.0 bad, maintenance alarm; "
            "1.00 good, maintenance required; ");
  EXPECT_TRUE(read_pa_values(hex("41200000"), hex("94")).empty());
}

TEST(Dpv1, NamesAnErrorAndWhatWasRefused) {
  AcyclicDialogue dialogue;
  dialogue.on_request(hex("5F 02 10 01 AB"));
  dialogue.on_request({});
  EXPECT_EQ(dialogue.asked(), "a write of slot 2, index 16");
  EXPECT_EQ(parse_acyclic_error(hex("DF 80 B6 00"))->text(), "access denied");
  EXPECT_TRUE(parse_acyclic_error(hex("DE 80 B5 00"))->is_temporary());
  EXPECT_FALSE(parse_acyclic_error(hex("5E 80 B5 00")));
}

TEST(Dpv1, FindsTheFailedParameterOfADrive) {
  AcyclicDialogue dialogue;
  dialogue.on_request(
      hex("5F 00 2F 16  09 01 00 03  10 01 0002 0000  10 01 0803 0003  10 01 0460 0000"));
  dialogue.on_request(hex("5E 00 2F F0"));
  const ByteVector reply =
      hex("5E 00 2F 14  09 81 00 03  41 01 07 00  44 02 0003 0003  08 01 41200000");
  EXPECT_EQ(dialogue.errors_text(*parse_drive_response(*parse_record(reply))),
            "parameter 2051[3]: no such subindex (error 0x03)");
}

TEST(Dpv1, ReadsIdentification) {
  ByteVector reply = hex("5E 00 FF 44  08 00 FD E8  00000000000000000000  01 A7");
  for (const char c : std::string_view("MM300-GEHP3CABD     50-GEHE3BBAK\x1B   "))
    reply.push_back(c);
  for (const std::uint8_t byte : hex("0041 56013200 0166 F600 0000 0101 0000"))
    reply.push_back(byte);
  const auto found = parse_identification(*parse_record(reply));
  EXPECT_EQ(found->manufacturer_id, 0x01A7);
  EXPECT_EQ(found->order_id, "MM300-GEHP3CABD");
  EXPECT_EQ(found->serial_number, "50-GEHE3BBAK?");
  EXPECT_EQ(found->software_revision, "V1.50.0");
  reply.pop_back();
  EXPECT_EQ(parse_identification(*parse_record(reply))->order_id, "");
}

TEST(S7, IsToldFromDataExchange) {
  const ByteVector read = hex("32 01 0000 0001 000E 0000  04 01 12 0A 10 02 0002 0001 84 000320");
  EXPECT_EQ(parse_s7(read)->first_item, "DB1 byte 100");
  PpiStations ppi;
  const auto service = [&](std::uint8_t fc, Bytes data) {
    return service_of({.da = Address{3}, .fc = FunctionCode(fc), .data = data}, ppi);
  };
  EXPECT_EQ(service(0x7D, read), Service::kDataExchange);
  EXPECT_EQ(service(0x5C, {}), Service::kDataExchange);
  EXPECT_EQ(service(0x6C, read), Service::kS7);
  EXPECT_EQ(service(0x5C, {}), Service::kS7);
  EXPECT_EQ(service(0x7C, Bytes(read).first(20)), Service::kDataExchange);
  EXPECT_EQ(service_at(18, 20, hex("F1 00 32 01")), Service::kS7);
  EXPECT_EQ(service_at(62, 62, hex("F1 00 32 01")), Service::kChkCfg);
}

}  // namespace
}  // namespace fieldtap::profibus
