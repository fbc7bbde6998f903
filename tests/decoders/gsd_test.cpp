#include <gmock/gmock.h>

#include "decoders/base/error.h"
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
  EXPECT_EQ(
      explain_diagnosis(parse_gsd(kValveIsland, "v.gsd"), *parse_diagnosis(bytes), false),
      "No air; Coil 3 open; module 1 input 2: Load voltage missing; module 1 input 2: wire break");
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
