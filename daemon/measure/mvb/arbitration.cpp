#include "daemon/measure/mvb/arbitration.h"

#include <algorithm>
#include <utility>

#include "decoders/mvb/supervision.h"

namespace fieldtap::measure::mvb {
namespace {

// Later ones are not timed.
constexpr std::size_t kMaxSignsOfADevice = 256;
// Two of the longest basic periods. A master that knows of a message reads one within that time.
constexpr Duration kPromptRead = std::chrono::milliseconds{5};

}  // namespace

void Arbitration::on_event_poll(const Telegram& telegram) {
  using Reply = Telegram::Reply;
  if (telegram.reply == Reply::kUnheard) return;
  const bool general = telegram.request.f_code == FCode::kGeneralEvent;
  if (general) open_round(telegram);
  // The request that opened this search was not heard.
  if (!round_) round_ = Round{telegram.start, 1};

  TrafficStats& stats = traffic();
  const bool silent = telegram.reply == Reply::kSilence;
  if (general && silent && !round_->searching) {
    ++stats.idle_event_polls;
    if (round_->start == telegram.start) last_empty_round_[round_->priority] = telegram.start;
  } else {
    if (!std::exchange(round_->searching, true)) ++stats.rounds;
    ++stats.search_telegrams;
    stats.arbitration += telegram.length;
    if (silent) ++stats.silences;
    if (telegram.reply == Reply::kCollision) ++stats.collisions;
  }
  if (general && silent) {
    // Whoever did not answer in a round that was heard whole had nothing when it opened.
    if (round_->unreadable_before == telegram.unreadable_before) {
      collector_.all_queues_empty(round_->priority, round_->start);
    }
    round_.reset();
  }
  if (!telegram.answered()) return;

  const Request identifier = Request::from_word(telegram.reply_word());
  if (identifier.f_code != FCode::kMessageData) return;
  const Address device{identifier.address};
  collector_.heard(device, Role::kSlave, telegram.start);
  if (telegram.request.f_code != FCode::kSingleEvent) ++collector_.stats(device).frames;
  add_sign(device, {.time = round_->start,
                    .priority = round_->priority,
                    .unreadable_before = telegram.unreadable_before,
                    .last_empty = last_empty_round_[round_->priority]});
}

void Arbitration::open_round(const Telegram& telegram) {
  const auto poll = GeneralEvent::from(telegram.request);
  marks_new_rounds_ |= poll.new_round;
  const bool all_read =
      std::exchange(unreadable_at_round_, telegram.unreadable_before) == telegram.unreadable_before;
  if (!all_read) last_round_ = {};
  const bool continues = marks_new_rounds_ && !poll.new_round;
  if (continues && round_) return;
  round_ = Round{telegram.start, poll.priority};
  if (continues) return;
  round_->unreadable_before = telegram.unreadable_before;
  const auto last = std::exchange(last_round_[poll.priority], telegram.start);
  if (last) traffic().round_interval.add(telegram.start - *last);
}

void Arbitration::on_process_data(const Telegram& telegram, std::optional<Address> source) {
  if (!telegram.answered() || !source) return;
  collector_.heard(*source, Role::kSlave, telegram.start);
  Device& device = devices_[*source];
  if (!telegram.trailer && device.signs.empty()) device.last_empty = telegram.reply_end;
  // A trailer names the highest priority that has something new.
  const int passed_over = !telegram.trailer ? 2 : telegram.trailer->high_priority ? 0 : 1;
  for (int priority = 0; priority < passed_over; ++priority) {
    if (std::ranges::count(device.signs, priority, &Sign::priority) > 0) continue;
    collector_.queue_empty(*source, priority, telegram.reply_end,
                           telegram.reply_end - telegram.start);
  }
}

void Arbitration::on_trailer(Trailer trailer, Time start, Count unreadable_before) {
  add_sign(trailer.device, {.time = start,
                            .priority = trailer.high_priority ? 0 : 1,
                            .is_trailer = true,
                            .unreadable_before = unreadable_before});
}

void Arbitration::add_sign(Address address, Sign sign) {
  Device& device = devices_[address];
  sign.last_empty = std::max(sign.last_empty, device.last_empty);
  const bool master_is_busy = sign.time - last_read_ < kPromptRead;
  std::erase_if(device.signs, [&](const Sign& old) {
    if (old.left_over) return old.priority == sign.priority && !(announces_once_ && master_is_busy);
    // The read that followed an earlier identifier may be among what could not be read.
    return !old.is_trailer && old.unreadable_before != sign.unreadable_before;
  });
  // A device answers round after round until it is read.
  const auto same = [&](const Sign& old) { return old.priority == sign.priority; };
  if (!sign.is_trailer && std::ranges::any_of(device.signs, same)) return;
  if (device.signs.size() < kMaxSignsOfADevice) device.signs.push_back(sign);
}

void Arbitration::on_message_poll(const Telegram& telegram) {
  if (telegram.reply == Telegram::Reply::kUnheard) return;
  Device& device = devices_[telegram.address()];
  auto& signs = device.signs;
  if (telegram.reply == Telegram::Reply::kSilence) {
    ++traffic().empty_message_polls;
    signs.clear();
    device.last_empty = telegram.start;
    return;
  }
  if (telegram.start - last_read_ > kPromptRead) {
    std::erase_if(signs, [](const Sign& sign) { return sign.left_over; });
  }
  last_read_ = telegram.start;

  // High priority goes first, but a sign that may be a mere repeat counts only for want of another.
  std::optional<Sign> sign;
  const auto first = std::ranges::min_element(signs, {}, [&](const Sign& candidate) {
    return std::pair{candidate.left_over && !announces_once_, candidate.priority};
  });
  if (first != signs.end()) {
    sign = *first;
    signs.erase(first);
    announces_once_ |= sign->left_over;
    for (Sign& other : signs) other.left_over |= other.priority == sign->priority;
  }
  if (telegram.answered()) record(telegram, sign, sign ? sign->last_empty : device.last_empty);
}

// The one place that sees a whole message: it was queued after `last_empty`, showed at its sign,
// and went out in `read`.
void Arbitration::record(const Telegram& read, const std::optional<Sign>& sign,
                         std::optional<Time> last_empty) {
  TrafficStats& bus = traffic();
  ++(!sign ? bus.found_by_poll : sign->is_trailer ? bus.found_by_trailer : bus.found_by_event);
  const Time first_sign = sign ? sign->time : read.start;
  // An old sign may belong to a message whose read could not be read.
  if (sign && sign->unreadable_before != read.unreadable_before &&
      read.start - first_sign > kPromptRead) {
    return;
  }
  DeviceStats& stats = collector_.own<Stats>().devices[read.address()];
  const Duration delay = read.reply_end - first_sign;
  stats.message_delay.add(delay);
  collector_.message_sent(read.address(), sign ? sign->priority : 1, first_sign, read.start,
                          read.reply_end);
  if (sign) (sign->priority == 0 ? stats.high_priority_delay : stats.low_priority_delay).add(delay);
  if (last_empty && *last_empty <= first_sign) stats.unannounced.add(first_sign - *last_empty);
}

void Arbitration::gap() {
  devices_ = {};
  round_.reset();
  last_round_ = last_empty_round_ = {};
}

}  // namespace fieldtap::measure::mvb
