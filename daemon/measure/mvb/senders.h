#pragma once

#include <map>
#include <optional>
#include <vector>

#include "daemon/measure/mvb/lines.h"
#include "daemon/measure/mvb/telegram.h"

namespace fieldtap::measure::mvb {

// Charges what goes wrong to the port, the device or the master whose turn it was.
class SenderWatch {
 public:
  SenderWatch(Collector& collector, const LineWatch& lines, bool undersampled);

  void on_poll(Time time, Line lacking) {
    if (lacking != Line::kUnknown || master_.lacking != Line::kUnknown) [[unlikely]]
      follow_lines({}, master_, time, lacking);
  }
  void on_damaged_poll(Time time, std::optional<Address> master, bool after_silence);
  // A burst that may be what is left of a poll, or noise in a pause.
  void on_burst() { ++faults({}).fragments; }
  void on_telegram(const Telegram& telegram);
  void on_second_reply(const Telegram& telegram, Time time);
  // Something was heard out of turn, or was `damaged`. Returns whether the late reply to a poll
  // that met silence may have done it.
  bool on_disorder(Time time, bool damaged);
  void gap();

 private:
  struct State {
    std::optional<Time> last_reply;
    bool damaged = false;  // its last reply was
    bool absent = false;
    Line lacking = Line::kUnknown;  // its last frame
    Count on_both = 0;              // by then
  };
  struct Unanswered {
    Origin origin;
    Time poll;
    bool overran = false;
  };

  void on_reply(Origin origin, State& state, const Telegram& telegram);
  void on_garble(Origin origin, State& state, const Telegram& telegram);
  void on_silence(Origin origin, State& state, const Telegram& telegram);
  void on_stranger(const Telegram& telegram);
  void follow_lines(Origin origin, State& state, Time time, Line lacking);
  Faults& faults(Origin origin) { return collector_.own<Stats>().faults[origin]; }

  Collector& collector_;
  const LineWatch& lines_;
  bool times_replies_;
  bool undersampled_;
  State master_;
  AddressMap<State> ports_;
  AddressMap<State> devices_;
  // The garbled answers to the last status polls of each address that is no device so far.
  std::map<Address, std::vector<Telegram>> strangers_;
  std::optional<Unanswered> unanswered_;
};

}  // namespace fieldtap::measure::mvb
