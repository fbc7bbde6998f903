#include <gmock/gmock.h>

#include "decoders/base/error.h"
#include "decoders/profibus/dp_words.h"
#include "decoders/profibus/gsd_lookup.h"
#include "tests/support/fixtures.h"

namespace fieldtap::profibus {
namespace {

using test::hex;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr std::string_view kValveIsland = R"(#Profibus_DP
ExtUserPrmData = 1 "Filter"
BitArea(2-3) 0 0-3
EndExtUserPrmData
Model_Name = "Valve \
island   "
Ident_Number = 4660
Modul_Offset = 1
Ext_User_Prm_Data_Const(0) = 0x00,\ ; continued
  0x00
Unit_Diag_Not_Bit(1) = "No air"
Unit_Diag_Area = 4-7
Value(3) = "Coil 3 open"
Unit_Diag_Area_End
Channel_Diag(17) = "Load voltage missing"
Module = "Fast input" 0x10
Ext_Module_Prm_Data_Len = 1
Ext_User_Prm_Data_Const(0) = 0x01
Ext_User_Prm_Data_Ref(0) = 1
EndModule
Module = "Slow input" 0x10
Ext_User_Prm_Data_Const(0) = 0x02
EndModule
Module = "Valve pair" 0x20, 0x20
EndModule
)";

std::vector<std::string> fitted(std::string_view configuration, std::string_view parameters) {
  std::vector<std::string> lines;
  for (const auto& module :
       find_modules(parse_gsd(kValveIsland, "v.gsd"), hex(configuration), hex(parameters))) {
    lines.push_back(std::to_string(module.slot));
    for (const auto& name : module.names) lines.back() += " " + name;
  }
  return lines;
}

TEST(Gsd, ReadsTheFirstOfTwoThatWereJoined) {
  for (const std::string mark : {"#Profibus_DP\n", ""}) {
    const Gsd gsd = parse_gsd(
        std::string(kValveIsland) + mark + "Ident_Number = 7\nModel_Name = \"Other\"", "a.gsd");
    EXPECT_EQ(gsd.ident, 4660);
    EXPECT_EQ(gsd.model, "Valve island");
    EXPECT_THAT(gsd.warnings, ElementsAre(HasSubstr("line 26: a second device begins here")));
  }
}

TEST(Gsd, ReadsATerseFile) {
  const Gsd gsd = parse_gsd(
      "#PROFIBUS_DP\nident_number=0x1234\nFMS_supp = 0\nUnit_Diag_Bit(0) = \"Fan; check it\" ; "
      "note\n"
      "Module = \"In\"0x10\nEndModule",
      "terse.gsd");
  EXPECT_EQ(gsd.ident, 0x1234);
  ASSERT_EQ(gsd.modules.size(), 1U);
  EXPECT_EQ(gsd.modules[0].configuration, hex("10"));
  EXPECT_EQ(gsd.device_texts.at(0).text, "Fan; check it");
  EXPECT_THAT(gsd.warnings, testing::IsEmpty());
}

TEST(Gsd, TellsModulesApartByTheirParameters) {
  EXPECT_EQ(parse_gsd(kValveIsland, "v.gsd").model, "Valve island");
  EXPECT_THAT(fitted("10 20 20 10", "00 00 02 0D"),
              ElementsAre("1 Slow input", "2 Valve pair", "3 Fast input"));
  EXPECT_THAT(fitted("10", ""), ElementsAre("1 Fast input Slow input"));
  EXPECT_THAT(fitted("20 20 13", ""), ElementsAre("1 Valve pair", "2"));
}

TEST(Gsd, GivesTheVendorsDiagnosisTexts) {
  const ByteVector bytes = hex("08 0C 00 01 12 34  02 30  81 42 31  81 42 26");
  const Gsd gsd = parse_gsd(kValveIsland, "v.gsd");
  EXPECT_EQ(
      in_words(*parse_diagnosis(bytes), {.gsd = &gsd}).fault,
      "No air; Coil 3 open; slot 2, input 2: Load voltage missing; slot 2, input 2: wire break");
}

TEST(Gsd, CountsIdentifiersIntoSlots) {
  const Gsd gsd = parse_gsd(kValveIsland, "v.gsd");
  const ByteVector configuration = hex("20 20 20 20 10");
  const ByteVector bytes = hex("08 0C 00 01 12 34  42 18  83 81 21");
  const auto words =
      in_words(*parse_diagnosis(bytes), {.configuration = configuration, .gsd = &gsd});
  EXPECT_EQ(words.fault, "slot 2 (\"Valve pair\"), output 1: short circuit; fault in slot 3");
  EXPECT_THAT(words.modules,
              ElementsAre(testing::Pair(1, "output 1: short circuit"), testing::Pair(2, "fault")));
}

TEST(Gsd, OfSeveralWithOneIdentTheOneThatFitsIsChosen) {
  GsdLibrary library;
  for (const char* device : {"\"Small\"\nModule=\"A\" 0x10", "\"Klein\"\nModule=\"A\" 0x10",
                             "\"Large\"\nModule=\"A\" 0x10\nEndModule\nModule=\"B\" 0x21"}) {
    add_gsd(library, parse_gsd(std::string("Ident_Number=7\nModel_Name=") + device, "a.gsd"));
  }
  EXPECT_EQ(library.size(), 2U);
  EXPECT_EQ(choose_gsd(library, 7, hex("10 21"), {}).model, "Large");
  EXPECT_EQ(choose_gsd(library, 7, hex("10"), {}).model, "Small or Large");
  EXPECT_EQ(choose_gsd(library, 8, hex("10"), {}).gsd, nullptr);
}

TEST(Gsd, SkipsABadLineAndRefusesAForeignFile) {
  const Gsd gsd = parse_gsd(
      "Ident_Number=1\r\r\nModule=\"A\" 0x1FF\r\r\nEndModule\r\r\nModule=\"B\" 16", "x.gsd");
  EXPECT_EQ(gsd.modules.at(0).name, "B");
  EXPECT_THAT(gsd.warnings, ElementsAre(HasSubstr("x.gsd, line 2: expected a number up to 255")));
  EXPECT_THAT([] { parse_gsd("<?xml ?>", "x.xml"); },
              testing::ThrowsMessage<UserError>(HasSubstr("PROFINET")));
  EXPECT_THROW(parse_gsd("Ident_Number=80E0", "x.gsd"), UserError);
}

TEST(Gsd, ReadsVendorsFiles) {
  const auto folder = test::outside_path("recordings/gsd");
  SKIP_WITHOUT(folder);
  for (const auto& [file, ident, modules] :
       {std::tuple{"SI0180E0.GSE", 0x80E0, 229U}, std::tuple{"SIEM000A.GSF", 0x000A, 1U},
        std::tuple{"SIEM8022.gse", 0x8022, 8U}, std::tuple{"Siem80dd.gse", 0x80DD, 1U}}) {
    const Gsd gsd = parse_gsd(test::read_file(folder / file), file);
    EXPECT_EQ(gsd.ident, ident);
    EXPECT_EQ(gsd.modules.size(), modules);
    EXPECT_THAT(gsd.warnings, testing::IsEmpty());
  }
}

}  // namespace
}  // namespace fieldtap::profibus
