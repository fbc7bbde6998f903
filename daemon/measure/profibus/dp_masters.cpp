#include "daemon/measure/profibus/dp_masters.h"

#include <fmt/format.h>

#include "decoders/profibus/dp.h"

namespace fieldtap::measure::profibus {
namespace {

// With its slaves exchanging data, a master that has just started stays in Clear for a moment.
constexpr int kClearsOfAStart = 3;
constexpr std::chrono::milliseconds kClearOfAStart{200};
// A master may announce a change only with its next regular Global_Control.
constexpr std::chrono::seconds kLongestNotice{1};

}  // namespace

[[gnu::noinline]] void DpMasters::on_global_control(Address address, Bytes data, Time time) {
  if (data.size() != 2) return;
  Master& master = masters_[number(address)];
  master.controls = true;
  if ((data[0] & kClearCommand) != 0) {
    master.cleared_groups = data[1];
    return on_clear(address, master, time);
  }
  const bool cleared = master.mode == Mode::kFirstClear || master.mode == Mode::kClear;
  if (cleared && data[1] != 0 && data[1] != master.cleared_groups) return;
  if (master.mode == Mode::kClear) {
    collector_.raise(kMasterOperating, time, address,
                     fmt::format("Master {} went to Operate.", number(address)));
  }
  master.said_operate = true;
  // Before any data are exchanged, no command says that the plant runs.
  master.mode = master.exchanges ? Mode::kOperate : Mode::kUnknown;
  master.since = time;
}

void DpMasters::on_clear(Address address, Master& master, Time time) {
  if (master.mode == Mode::kClear) return;
  const bool drove = master.driven != Time::min();
  // A starting master may send its first outputs before its first Clear.
  if (master.mode == Mode::kOperate ||
      (master.mode == Mode::kUnknown && drove && (!master.started || master.said_operate))) {
    const bool just_now = drove && master.driven >= time - kLongestNotice &&
                          (master.mode != Mode::kOperate || master.driven >= master.since);
    master.mode = Mode::kClear;
    collector_.raise(kMasterStopped, just_now ? master.driven : time, address,
                     fmt::format("Master {} went to Clear.", number(address)));
    return;
  }
  if (master.mode == Mode::kUnknown) {
    master.mode = Mode::kFirstClear;
    master.since = time;
    master.clears = 0;
  }
  if (!master.exchanges) return;
  master.clears = std::min(master.clears + 1, kClearsOfAStart);
  const bool lasts =
      collector_.stream().timing == Timing::kNone || drove || time - master.since >= kClearOfAStart;
  if (master.started && (master.clears < kClearsOfAStart || !lasts)) return;
  master.mode = Mode::kClear;
  collector_.raise(kMasterInClear, master.since, address,
                   fmt::format("Master {} is in Clear.", number(address)));
}

std::vector<Address> DpMasters::in_clear() const {
  std::vector<Address> addresses;
  for (std::size_t i = 0; i < masters_.size(); ++i) {
    if (masters_[i].mode == Mode::kClear) addresses.push_back(Address{i});
  }
  return addresses;
}

}  // namespace fieldtap::measure::profibus
