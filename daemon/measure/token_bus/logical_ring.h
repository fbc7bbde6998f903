#pragma once

#include <vector>

#include "daemon/measure/token_bus/access_classes.h"

namespace fieldtap::measure::token_bus {

// Follows the token and the ring's own maintenance, which is where its faults show. It goes by who
// passes to whom, and assumes no order of addresses.
class LogicalRing {
 public:
  LogicalRing(Collector& collector, AccessClasses& classes)
      : collector_(collector), classes_(classes) {}

  void on_token(Address from, Address to, Time start, Time end);
  // A data frame, a solicitation or a call to resolve contention, which only the holder sends.
  void on_holder_frame(Address sender, Type type, Time time);
  void on_who_follows(Address sender, Address lost, Time time);
  void on_set_successor(Address sender, Address to, Time time);
  void on_claim(Address sender, Time time);
  void on_unreadable();
  void settle();
  // Who came or went in the meantime is found again without an event.
  void forget();

  // In the token's order, from the highest address on.
  std::vector<Address> members() const;

 private:
  struct Member {
    bool in_ring = false;
    std::optional<Address> successor;
    Count circuit = 0;  // in which it last had the token
  };
  struct Offer {
    Address from;
    Address to;
    Time first_try;
    Time start;
    Time end;
    int tries = 1;
  };
  // The holder's successor did not take the token.
  struct Search {
    Address searcher;
    Address lost;
    Time since;
    bool solicited = false;  // who_follows has failed, and it has asked for any station
    bool answered = false;
  };
  // The token was claimed, and the ring is forming again.
  struct Recovery {
    std::optional<Address> last_holder;  // until it is heard again
    Time since;
    Count stable_from;  // the circuit in which a station last came back
    bool passed = false;
  };

  void hear_holder(Address sender, Time time);
  void take(const Offer& offer, std::optional<Time> first_frame);
  void relink(const Offer& offer);
  void end_search(Address successor);
  void collapse();
  void end_recovery();
  void enrol(Address station, Time time);
  void drop(Address station, Time time, std::string text);
  std::vector<Address> between(Address from, Address to) const;

  Collector& collector_;
  AccessClasses& classes_;
  AddressMap<Member> members_;
  std::optional<Address> holder_;
  std::optional<Offer> offer_;
  std::optional<Search> search_;
  std::optional<Recovery> recovery_;
  std::optional<Address> alone_;  // the last one left, whose claims for want of others are no news
  bool claiming_ = false;
  Time last_frame_;    // the holder's
  Count circuit_ = 1;  // rises when a station takes the token for the second time
};

}  // namespace fieldtap::measure::token_bus
