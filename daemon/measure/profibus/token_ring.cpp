#include "daemon/measure/profibus/token_ring.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/base/fast_paths.h"

namespace fieldtap::measure::profibus {
namespace {

constexpr std::size_t kTokenBytes = 3;
constexpr int kTokenTries = 3;

// Whether `address` comes after `from` and before `to` in ring order. From a master round to
// itself, every other address does.
bool lies_between(Address address, Address from, Address to) {
  return from < to ? from < address && address < to : address > from || address < to;
}

bool to_itself(const Pass& pass) { return pass.from == pass.to; }

}  // namespace

void TokenRing::on_token(const Pass& pass) {
  const bool after_noise = std::exchange(hidden_bytes_, 0) > 0;
  // A claim begins after the silence, so a lone master's token before that is no part of it.
  const bool after_timeout = to_itself(pass) && pass.pause == Pause::kTimeout;
  if (offer_ && !second_ && !after_timeout && offer_->pass.from == pass.from &&
      offer_->pass.to == pass.to) {
    if (to_itself(pass)) {
      second_.emplace(pass, after_noise);
      return;
    }
    offer_->pass = {pass.from, pass.to, pass.start, pass.end, pass.pause};
    ++offer_->tries;
    ++collector_.stats(pass.to).token_repeats;
    collector_.ring_disturbed();
    return;
  }
  if (offer_) {
    const auto mute = to_itself(pass) ? mute_receiver(pass) : std::nullopt;
    resolve(pass.from, to_itself(pass) ? Next::kOther : Next::kPassToOther, pass.start);
    if (mute) holder_ = mute;
  }
  offer_.emplace(pass, after_noise);
}

// A token that is not repeated was taken, so a claim after it shows that its receiver lost it.
std::optional<Address> TokenRing::mute_receiver(const Pass& claim) const {
  const Pass& pass = offer_->pass;
  if (pass.to == claim.from) [[likely]]
    return std::nullopt;
  const bool taken = !second_ && offer_->tries == 1 && holder_ == pass.from &&
                     members_[number(pass.to)] &&
                     (claim.pause == Pause::kTimeout || claim.from != pass.from);
  return taken ? std::optional(pass.to) : std::nullopt;
}

void TokenRing::on_request(Address sender, bool fdl_status, Time time) {
  hidden_bytes_ = 0;
  if (offer_) resolve(sender, fdl_status ? Next::kFdlStatus : Next::kOther, time);
  if (holder_ == sender) return;
  // A pass went unheard.
  collector_.ring_broken();
  holder_ = sender;
}

void TokenRing::on_unreadable(std::size_t hidden_bytes) {
  collector_.ring_disturbed();
  if (offer_) offer_->after_noise = true;
  // A single hidden pass shows when the wrong master speaks next. A whole hidden round does not.
  hidden_bytes_ += hidden_bytes;
  if (hidden_bytes_ < kTokenBytes * std::max<std::size_t>(1, std::ranges::count(members_, true)))
    return;
  if (offer_ && members_[number(offer_->pass.to)] && offer_->pass.from == holder_) {
    resolve(offer_->pass.to, Next::kOther, offer_->pass.end);
  }
  offer_ = second_ = std::nullopt;
  collector_.ring_broken();
}

void TokenRing::on_gap() {
  settle();
  holder_ = suspect_ = std::nullopt;
  // Who came or went in the meantime is found again without an event.
  members_ = {};
  successor_.fill(std::nullopt);
}

void TokenRing::on_unsure_stamps() {
  collector_.ring_broken();
  unsure_ = true;
}

// Pending passes are taken together, so a doubt that came between them is to be repeated.
void TokenRing::break_if_unsure() {
  if (std::exchange(unsure_, false)) collector_.ring_broken();
}

void TokenRing::settle() {
  if (unsure_) collector_.ring_broken();
  if (second_) {
    resolve(second_->pass.to, Next::kOther, second_->pass.end);
  } else if (const auto offer = std::exchange(offer_, std::nullopt)) {
    const Pass& pass = offer->pass;
    if (offer->tries >= kTokenTries) {
      not_taken(*offer);
    } else if (to_itself(pass) || collector_.find(pass.to) != nullptr) {
      take(*offer, std::nullopt);
    } else if (!holder_ && !offer->after_noise) {
      enrol(pass.from, pass.start);
    }
  }
  collector_.ring_broken();
  fresh_ = true;
}

// `sender` began a frame at `time`, which shows who has the token.
void TokenRing::resolve(Address sender, Next next, Time time) {
  const Pass& pass = offer_->pass;
  const bool routine = base::kFastPaths && !second_ && offer_->tries == 1 && !offer_->after_noise &&
                       sender == pass.to && holder_ == pass.from &&
                       successor_[number(pass.from)] == pass.to && !suspect_;
  if (!routine) [[unlikely]]
    return resolve_unusual(sender, next, time);
  // What take() comes to for a pass to the same successor as before, taken at once.
  enrol(pass.from, pass.start);
  collector_.token_passed(pass.from, pass.to, pass.start, pass.end);
  enrol(pass.to, pass.start);
  if (time > pass.end) collector_.stats(pass.to).token_pass.add(time - pass.start);
  holder_ = pass.to;
  fresh_ = false;
  offer_.reset();
}

[[gnu::noinline]] void TokenRing::resolve_unusual(Address sender, Next next, Time time) {
  Offer offer = *offer_;
  const bool same_master = sender == offer.pass.to;
  if (second_ && pair_is_claim(same_master ? next : Next::kOther)) {
    claim(offer, second_->pass);
  } else if (!second_ && same_master && to_itself(offer.pass) &&
             offer.pass.pause == Pause::kTimeout && holder_ && holder_ != offer.pass.from) {
    // It did not have the token, so this is a claim, though only one of its two frames was heard.
    claim(offer, offer.pass);
  } else {
    if (second_) {
      idles_ = true;
      take(offer, second_->pass.start);
      break_if_unsure();
      offer = *second_;
    }
    if (same_master) {
      take(offer, time > offer.pass.end ? std::optional(time) : std::nullopt);
    } else if (offer.tries > 1) {
      not_taken(offer);
    } else {
      collector_.ring_broken();
    }
  }
  offer_ = second_ = std::nullopt;
}

// A claim is two tokens to itself, but so are two idle rotations of a lone master.
bool TokenRing::pair_is_claim(Next next) const {
  const Pass& first = offer_->pass;
  if (holder_ && holder_ != first.from && !offer_->after_noise) return true;
  if (first.pause == Pause::kTimeout && second_->pass.pause == Pause::kShort) return true;
  if (next == Next::kOther) return false;
  // It has not even tried its successor.
  const auto successor = successor_[number(first.from)];
  if (successor && successor != first.from && members_[number(*successor)] && !offer_->after_noise)
    return true;
  return fresh_ || (first.pause == Pause::kUnknown && !idles_);
}

void TokenRing::claim(const Offer& first, const Pass& second) {
  const Address master = second.from;
  const Time time = first.pass.start;
  if (holder_ && first.after_noise) {
    collector_.raise(kTokenLost, time, std::nullopt, "The token was lost in damage.");
  } else if (holder_) {
    collector_.raise(kTokenLost, time, holder_,
                     fmt::format("The token was lost at master {}.", number(*holder_)));
  }
  // In damage, the claimer's own pass may have been the last that could be read.
  if (holder_ != master) {
    suspect_ = holder_;
  } else if (first.after_noise && successor_[number(master)] != master) {
    suspect_ = successor_[number(master)];
  }
  enrol(master, time);
  collector_.raise(kTokenClaimed, time, master,
                   fmt::format("Master {} claimed the token.", number(master)));
  successor_[number(master)] = master;
  holder_ = master;
  fresh_ = false;
  collector_.ring_broken();
  collector_.token_taken(master, second.start, second.end);
  // The claimer now polls its whole GAP, whatever its hold time.
  collector_.ring_disturbed();
}

void TokenRing::take(const Offer& offer, std::optional<Time> first_frame) {
  const Pass& pass = offer.pass;
  const bool in_turn = holder_ == pass.from;
  if (in_turn) {
    collector_.token_released(pass.from, offer.first_try);
  } else {
    collector_.ring_broken();
  }
  // Out of turn, the sender's address may be a bit error.
  if (in_turn || offer.tries > 1 || (!holder_ && !offer.after_noise)) enrol(pass.from, pass.start);
  collector_.token_taken(pass.to, pass.start, pass.end);
  if (in_turn && successor_[number(pass.from)] != pass.to) update_members(pass);
  const auto suspect = std::exchange(suspect_, std::nullopt);
  if (suspect && members_[number(*suspect)] && lies_between(*suspect, pass.from, pass.to)) {
    drop(*suspect, pass.start,
         fmt::format("Master {} has not been heard since it lost the token.", number(*suspect)));
  }
  enrol(pass.to, pass.start);
  if (offer.after_noise || offer.tries > 1) {
    collector_.ring_disturbed();
  } else if (first_frame) {
    collector_.stats(pass.to).token_pass.add(*first_frame - pass.start);
  }
  holder_ = pass.to;
  fresh_ = false;
}

void TokenRing::not_taken(const Offer& offer) {
  const Pass& pass = offer.pass;
  collector_.token_released(pass.from, offer.first_try);
  enrol(pass.from, pass.start);
  holder_ = pass.from;
  fresh_ = false;
  drop(pass.to, offer.first_try,
       fmt::format("Master {} did not take the token from master {} in {} tries.", number(pass.to),
                   number(pass.from), offer.tries));
}

// The sender has a new successor, or its first.
void TokenRing::update_members(const Pass& pass) {
  for (const Address member : members()) {
    if (!lies_between(member, pass.from, pass.to)) continue;
    drop(member, pass.start,
         fmt::format("Master {} left the ring: master {} now passes to {}.", number(member),
                     number(pass.from), number(pass.to)));
  }
  const auto former = std::exchange(successor_[number(pass.from)], pass.to);
  if (!former) return;
  collector_.ring_disturbed();
  if (members_[number(pass.to)] || !lies_between(pass.to, pass.from, *former)) return;
  // One that was lost has been announced already, when it answered the poll.
  const StationState* known = collector_.find(pass.to);
  if (dropped_[number(pass.to)] && known != nullptr && known->present) return;
  collector_.joined(pass.to, pass.start,
                    fmt::format("Master {} joined the ring.", number(pass.to)));
}

void TokenRing::enrol(Address master, Time time) {
  collector_.heard(master, Role::kMaster, time);
  members_[number(master)] = true;
  dropped_[number(master)] = false;
}

void TokenRing::drop(Address master, Time time, std::string text) {
  members_[number(master)] = false;
  dropped_[number(master)] = true;
  successor_[number(master)].reset();
  collector_.ring_disturbed();
  collector_.lost(master, time, std::move(text));
}

std::vector<Address> TokenRing::members() const {
  std::vector<Address> ring;
  for (std::size_t address = 0; address < members_.size(); ++address) {
    if (members_[address]) ring.push_back(Address{address});
  }
  return ring;
}

}  // namespace fieldtap::measure::profibus
