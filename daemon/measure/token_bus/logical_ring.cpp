#include "daemon/measure/token_bus/logical_ring.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/measure/statistics/station_number.h"
#include "daemon/measure/token_bus/tracker.h"

namespace fieldtap::measure::token_bus {
namespace {

// After a claim the stations come back one by one, each solicited by the last.
constexpr Count kCircuitsOfAStableRing = 3;

// "station 4 is gone", "stations 4 and 2 are gone".
std::string gone_text(const std::vector<Address>& stations) {
  constexpr std::size_t kNamed = 12;
  const std::size_t named = std::min(stations.size(), kNamed);
  std::string text = stations.size() == 1 ? "station " : "stations ";
  for (std::size_t i = 0; i < named; ++i) {
    if (i > 0) text += i + 1 == stations.size() ? " and " : ", ";
    text += address_text(stations[i]);
  }
  if (named < stations.size()) text += fmt::format(" and {} more", stations.size() - named);
  return text + (stations.size() == 1 ? " is gone" : " are gone");
}

}  // namespace

void LogicalRing::on_token(Address from, Address to, Time start, Time end) {
  if (offer_ && offer_->from == from && offer_->to == to && from != to) {
    offer_ = {from, to, offer_->first_try, start, end, offer_->tries + 1};
    ++collector_.stats(to).token_repeats;
    collector_.ring_disturbed();
    return;
  }
  hear_holder(from, start);
  classes_.end_visit(start);
  if (search_) {
    from == to ? collapse() : end_search(to);
  } else {
    collector_.token_released(from, start);
  }
  offer_ = {from, to, start, start, end};
}

void LogicalRing::on_holder_frame(Address sender, Type type, Time time) {
  hear_holder(sender, time);
  const bool is_data = type >= Type::kLlcData;
  if (!is_data) classes_.end_visit(time);
  if (!search_) return;
  if (type == Type::kResolveContention) {
    search_->answered = true;
  } else if (is_data || std::exchange(search_->solicited, true)) {
    if (search_->solicited && !search_->answered) collapse();
  }
}

void LogicalRing::on_who_follows(Address sender, Address lost, Time time) {
  const Time since = offer_ ? offer_->first_try : time;
  hear_holder(sender, time);
  collector_.ring_disturbed();
  if (search_) return;
  search_ = {sender, lost, since};
  drop(lost, since,
       fmt::format("Station {} did not take the token from station {}.", address_text(lost),
                   address_text(sender)));
}

void LogicalRing::on_set_successor(Address sender, Address to, Time time) {
  if (offer_ && offer_->to == sender) hear_holder(sender, time);
  collector_.ring_disturbed();
  if (sender != holder_) {
    if (search_) search_->answered = true;
    return;
  }
  // The holder hands its successor to its predecessor, and leaves.
  members_[to].successor = members_[sender].successor;
  members_[sender].in_ring = false;
  collector_.left_ring(sender);
  collector_.raise(
      kStationLeft, time, sender,
      fmt::format("Station {} left the ring of its own accord.", address_text(sender)));
}

void LogicalRing::on_claim(Address sender, Time time) {
  if (!std::exchange(claiming_, true)) {
    const bool unanswered =
        search_ && search_->solicited && !search_->answered && search_->searcher == sender;
    if (unanswered) collapse();
    // A token that was offered and not offered again was taken, or its sender would have noticed.
    const auto last = offer_ && offer_->tries == 1 ? offer_->to : holder_;
    if (last && sender != alone_) {
      collector_.raise(kTokenLost, last_frame_, last,
                       fmt::format("The token was lost at station {}.", address_text(*last)));
    }
    if (last && sender != alone_ && !recovery_) recovery_ = {last, last_frame_, circuit_};
    holder_.reset();
    offer_.reset();
    search_.reset();
    classes_.interrupt();
    collector_.ring_broken();
  }
  if (recovery_ && recovery_->last_holder == sender) recovery_->last_holder.reset();
  collector_.heard(sender, Role::kMaster, time);
}

void LogicalRing::on_unreadable() {
  collector_.ring_disturbed();
  classes_.doubt_visit();
  // Several stations may have answered at once.
  if (search_) search_->answered = true;
  // In a small ring, the token may go all the way round unheard.
  if (members_.size() > 2) return;
  collector_.ring_broken();
  classes_.interrupt();
}

void LogicalRing::settle() {
  if (search_ && search_->solicited && !search_->answered) collapse();
  if (offer_ && offer_->tries == 1 && members_[offer_->to].in_ring) {
    take(*std::exchange(offer_, std::nullopt), std::nullopt);
  }
  if (recovery_ && recovery_->passed && recovery_->last_holder) {
    drop(*recovery_->last_holder, recovery_->since, "");
  }
  classes_.interrupt();
  collector_.ring_broken();
}

void LogicalRing::forget() {
  members_ = {};
  holder_.reset();
  offer_.reset();
  search_.reset();
  recovery_.reset();
  alone_.reset();
  claiming_ = false;
  classes_.interrupt();
}

// `sender` began a frame that only the holder may send.
void LogicalRing::hear_holder(Address sender, Time time) {
  last_frame_ = time;
  const auto offer = std::exchange(offer_, std::nullopt);
  if (offer && offer->to == sender) return take(*offer, time);
  if (holder_ == sender) {
    if (offer) collector_.ring_disturbed();
    return;
  }
  // A pass went unheard, or a claim has been won.
  collector_.ring_broken();
  classes_.interrupt();
  search_.reset();
  enrol(sender, time);
  holder_ = sender;
  if (!std::exchange(claiming_, false) || sender == alone_) return;
  collector_.raise(kTokenClaimed, time, sender,
                   fmt::format("Station {} claimed the token.", address_text(sender)));
}

void LogicalRing::take(const Offer& offer, std::optional<Time> first_frame) {
  if (members_[offer.from].successor != offer.to) relink(offer);
  Member& member = members_[offer.to];
  if (member.circuit == circuit_) ++circuit_;
  member.circuit = circuit_;
  collector_.token_taken(offer.to, offer.start, offer.end);
  enrol(offer.to, offer.start);
  if (offer.tries > 1) {
    collector_.ring_disturbed();
  } else if (first_frame) {
    collector_.stats(offer.to).token_pass.add(*first_frame - offer.start);
  }
  holder_ = offer.to;
  classes_.begin_visit(offer.to);
  if (!recovery_) return;
  recovery_->passed = true;
  if (circuit_ > recovery_->stable_from + kCircuitsOfAStableRing) end_recovery();
}

// The sender has a new successor, or its first.
void LogicalRing::relink(const Offer& offer) {
  if (recovery_) {
    recovery_->stable_from = circuit_;
  } else if (members_[offer.from].successor) {
    for (const Address skipped : between(offer.from, offer.to)) {
      drop(skipped, offer.start,
           fmt::format("Station {} is out of the ring: station {} now passes to {}.",
                       address_text(skipped), address_text(offer.from), address_text(offer.to)));
    }
    // One that was lost is announced when it is heard.
    const StationState* known = collector_.find(offer.to);
    if (!members_[offer.to].in_ring && (known == nullptr || known->present)) {
      collector_.joined(offer.to, offer.start,
                        fmt::format("Station {} joined the ring.", address_text(offer.to)));
    }
  }
  if (std::exchange(members_[offer.from].successor, offer.to)) collector_.ring_disturbed();
}

void LogicalRing::end_search(Address successor) {
  const Search search = *std::exchange(search_, std::nullopt);
  if (successor == search.lost) return;
  std::vector<Address> gone = between(search.lost, successor);
  // Nobody answered for the lost station's own successor.
  if (const auto next = members_[search.lost].successor;
      search.solicited && gone.empty() && next && next != successor) {
    gone.push_back(*next);
  }
  std::erase(gone, search.searcher);
  for (const Address station : gone) {
    drop(station, search.since,
         fmt::format("Station {} did not answer when station {} looked for a successor.",
                     address_text(station), address_text(search.searcher)));
  }
  gone.insert(gone.begin(), search.lost);
  collector_.raise(
      search.solicited ? kSuccessorsLost : kSuccessorLost, search.since, search.lost,
      fmt::format("Station {} found station {} by {}: {}.", address_text(search.searcher),
                  address_text(successor),
                  search.solicited ? "soliciting any station" : "who_follows", gone_text(gone)));
}

void LogicalRing::collapse() {
  const Search search = *std::exchange(search_, std::nullopt);
  std::vector<Address> gone{search.lost};
  for (const auto& [address, member] : members_) {
    if (!member.in_ring || address == search.searcher) continue;
    gone.push_back(address);
    drop(address, search.since,
         fmt::format("Station {} did not answer when station {} looked for a successor.",
                     address_text(address), address_text(search.searcher)));
  }
  collector_.raise(kRingCollapsed, search.since, search.searcher,
                   fmt::format("Nobody answered station {}: {}, or it cannot hear.",
                               address_text(search.searcher), gone_text(gone)));
  members_[search.searcher].successor = search.searcher;
  alone_ = search.searcher;
  holder_.reset();
}

void LogicalRing::end_recovery() {
  for (const auto& [address, member] : members_) {
    if (!member.in_ring || member.circuit >= recovery_->stable_from + 1) continue;
    drop(address, recovery_->since,
         fmt::format("Station {} did not come back after the claim.", address_text(address)));
  }
  recovery_.reset();
}

void LogicalRing::enrol(Address station, Time time) {
  collector_.heard(station, Role::kMaster, time);
  members_[station].in_ring = true;
  if (station != alone_) alone_.reset();
  if (recovery_ && recovery_->last_holder == station) recovery_->last_holder.reset();
}

void LogicalRing::drop(Address station, Time time, std::string text) {
  if (recovery_ && recovery_->last_holder == station) {
    recovery_->last_holder.reset();
    time = recovery_->since;
    text = fmt::format("Station {} did not come back after the claim.", address_text(station));
    collector_.raise(
        kHolderLost, time, station,
        fmt::format("The bus fell silent without a pass: station {} died with the token.",
                    address_text(station)));
  }
  // Only a station's entry in the report shows a long address whole.
  if (is_long(station) && collector_.find(station) == nullptr)
    collector_.heard(station, Role::kMaster, time);
  members_[station].in_ring = false;
  collector_.ring_disturbed();
  collector_.lost(station, time, std::move(text));
}

// The members that the token used to visit on its way; none if it did not go that way.
std::vector<Address> LogicalRing::between(Address from, Address to) const {
  std::vector<Address> found;
  const Member* member = members_.find(from);
  for (std::size_t steps = 0; member != nullptr && member->successor && steps < members_.size();
       ++steps) {
    const Address next = *member->successor;
    if (next == to) return found;
    if (next == from) break;
    member = members_.find(next);
    if (member != nullptr && member->in_ring) found.push_back(next);
  }
  return {};
}

std::vector<Address> LogicalRing::members() const {
  std::vector<Address> rest;
  for (const auto& [address, member] : members_) {
    if (member.in_ring) rest.push_back(address);
  }
  std::vector<Address> ring;
  while (!rest.empty()) {
    const auto successor = ring.empty() ? std::nullopt : members_.find(ring.back())->successor;
    auto next = successor ? std::ranges::find(rest, *successor) : rest.end();
    if (next == rest.end()) --next;
    ring.push_back(*next);
    rest.erase(next);
  }
  return ring;
}

}  // namespace fieldtap::measure::token_bus
