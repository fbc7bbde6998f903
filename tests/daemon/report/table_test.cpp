#include "daemon/report/render/table.h"

#include <gtest/gtest.h>

namespace fieldtap::report {
namespace {

TEST(Table, AlignsAndLeavesOutEmptyColumns) {
  Table table({"<name", "unused", "µs"});
  table.add_row({"pump", "", "1200"});
  table.add_row({"Förderband", "", ""});
  EXPECT_EQ(table.to_text(), "  name          µs\n  pump        1200\n  Förderband     -\n");
}

TEST(Table, KeepsTextFromBecomingAFormula) {
  Table table({"a", "b", "c"});
  table.add_row({"=1+1", "-2.5", " @x, \"y\""});
  EXPECT_EQ(table.to_csv(), "a,b,c\n'=1+1,-2.5,\"' @x, \"\"y\"\"\"\n");
}

TEST(Wrap, AlignsItsLinesAndDisarmsEscapes) {
  const std::string word(60, 'x');
  EXPECT_EQ(wrap("- ", word + " \x1b" + word), "- " + word + "\n  ?" + word + "\n");
}

}  // namespace
}  // namespace fieldtap::report
