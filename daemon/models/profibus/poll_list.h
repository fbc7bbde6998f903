#pragma once

#include <optional>
#include <vector>

#include "daemon/models/profibus/link.h"

namespace fieldtap::models::profibus {

// A class 1 master's state machine for one slave.
class PolledSlave {
 public:
  // Also puts the device on the link.
  PolledSlave(const Slave& slave, Link& link);

  void skip_start_up(Address master, Link& link);
  void restart() { step_ = Step::kFirstDiagnosis; }
  // It has got through its start-up, and is not known to have left data exchange.
  bool is_up() const { return step_ == Step::kData || step_ == Step::kNews; }
  // One message cycle. Returns whether it exchanged data. In Clear it sends `cleared` as outputs.
  bool poll(Link& link, const Requester& master, Request function,
            std::optional<Bytes> cleared = {});
  const Slave& slave() const { return slave_; }

 private:
  enum class Step : std::uint8_t {
    kFirstDiagnosis,
    kParameters,
    kConfiguration,
    kDiagnosis,
    kData,
    kNews,  // the slave has asked for its diagnosis to be read
  };

  void start_up(Link& link, const Requester& master, Request function);
  void compose_parameters(const Link& link);
  Step after_diagnosis(Bytes status, Address master) const;

  Slave slave_;
  Step step_ = Step::kFirstDiagnosis;
  ByteVector request_;
};

// The cyclic part of a DP master's work. A list that the hold time cuts goes on at the next visit,
// and no visit starts a second one.
class PollList {
 public:
  // `first` is the number of its first slave in the whole scenario.
  PollList(const Master& master, std::size_t station, std::size_t first, Link& link);

  void skip_start_up(Address master, Link& link);
  // After the master has been without power.
  void restart();
  // At a token visit: starts the list, if it is done and due.
  void open(Link& link, const Requester& master, Observer& observer);
  bool pending() const { return next_ < slaves_.size(); }
  void poll_next(Link& link, const Requester& master, Observer& observer);
  // The earliest start of the next list.
  Duration due() const { return due_; }

 private:
  struct Entry {
    PolledSlave state;
    std::optional<Duration> updated;
  };

  void control(Link& link, const Requester& master);

  const Master* master_;
  std::size_t station_;
  std::size_t first_;
  std::vector<Entry> slaves_;
  std::size_t next_;
  std::optional<Duration> started_;
  bool cut_ = false;
  Duration due_{};
  Duration control_due_{};
  bool clear_ = false;
  bool fail_safe_ = false;  // in Clear it sends no outputs, and not zeros
};

}  // namespace fieldtap::models::profibus
