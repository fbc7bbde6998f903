// Runs the fuzz targets without a fuzzer: on the inputs that once broke them, on their seeds, and
// on seeded changes of those.

#include <filesystem>
#include <random>

#include <gtest/gtest.h>

#include "decoders/base/text.h"
#include "tests/fuzz/harness.h"

namespace fieldtap::fuzz {
namespace {

class FuzzTarget : public testing::TestWithParam<std::size_t> {
 protected:
  static const Target& target() { return all_targets()[GetParam()]; }

  static std::string fault_of(Bytes input) {
    try {
      target().run(input);
      return "";
    } catch (const std::exception& error) {
      return error.what();
    }
  }
};

TEST_P(FuzzTarget, BearsTheInputsThatOnceBrokeIt) {
  const std::string folder = "tests/fuzz/kept/" + std::string(target().name) + "/";
  std::error_code none_kept;
  for (const auto& entry :
       std::filesystem::directory_iterator(FIELDTAP_SOURCE_DIR "/" + folder, none_kept)) {
    const std::string path = folder + entry.path().filename().string();
    EXPECT_EQ(fault_of(bytes_of(project_file(path))), "") << path;
  }
  EXPECT_EQ(fault_of({}), "");
}

TEST_P(FuzzTarget, KeepsItsPropertiesOnSoundAndOnChangedInput) {
  constexpr int kChangedInputs = 40;
  const Seeds seeds = target().seeds();
  for (const ByteVector& seed : seeds) EXPECT_EQ(fault_of(seed), "") << to_hex(seed);
  std::mt19937 random(static_cast<unsigned>(GetParam()));
  for (int round = 0; round < kChangedInputs; ++round) {
    ByteVector input = seeds.at(random() % seeds.size());
    // The first bytes hold the options and the sizes of the reads.
    for (const std::size_t reach : {std::size_t{8}, input.size(), input.size()}) {
      const std::size_t at = random() % reach;
      input.at(at) = static_cast<std::uint8_t>(random());
    }
    EXPECT_EQ(fault_of(input), "") << to_hex(input);
  }
}

INSTANTIATE_TEST_SUITE_P(All, FuzzTarget, testing::Range(std::size_t{0}, all_targets().size()),
                         [](const auto& test) {
                           return std::string(all_targets()[test.param].name);
                         });

}  // namespace
}  // namespace fieldtap::fuzz
