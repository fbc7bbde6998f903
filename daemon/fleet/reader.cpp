#include "daemon/fleet/reader.h"

#include <algorithm>

#include <fmt/format.h>
#include <fnmatch.h>

#include "daemon/fleet/subjects.h"

namespace fieldtap::fleet {
namespace {

// So that a flood of heartbeats cannot keep the stream from being read.
constexpr int kHeartbeatsPerTurn = 2000;
// After a crash, what came since the last checkpoint is read again. A checkpoint costs about as
// much as a message for each bus.
constexpr std::chrono::minutes kCheckpointEvery{5};
constexpr std::uint64_t kLeastMessagesPerCheckpoint = 2000;
constexpr std::uint64_t kMessagesOfBusPerCheckpoint = 2;

// A consumer of nats-server 2.9 has one filter.
std::string single_site(const std::vector<std::string>& sites) {
  const bool plain = sites.size() == 1 && sites[0].find_first_of("*?[") == std::string::npos;
  return plain ? sites[0] : "";
}

}  // namespace

Reader::Reader(Servers& servers, ReaderOptions options, Ledger& ledger, Cache& cache)
    : servers_(servers),
      options_(std::move(options)),
      only_site_(single_site(options_.sites)),
      ledger_(ledger),
      cache_(cache),
      save_at_(base::steady_now() + kCheckpointEvery) {
  if (auto checkpoint = std::exchange(cache_.checkpoint(), std::nullopt)) {
    restore(*checkpoint);
  } else if (options_.since) {
    const Time now = std::chrono::system_clock::now();
    since_ = std::max(now - *options_.since, Time{std::chrono::seconds{1}});
  }
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

Reader::State Reader::state() const {
  const std::scoped_lock lock(mutex_);
  return state_;
}

void Reader::run(const std::stop_token& stop) {
  for (int failures = 0; !stop.stop_requested();) {
    try {
      Link link(servers_);
      attach(link);
      failures = 0;
      while (!stop.stop_requested()) {
        if (const auto delivery = link.next_stored()) take(*delivery);
        for (int i = 0; i < kHeartbeatsPerTurn; ++i) {
          const auto heartbeat = link.next_announced();
          if (!heartbeat) break;
          if (wants(*heartbeat)) ledger_.add_heartbeat(*heartbeat);
        }
        if (is_checkpoint_due()) save_checkpoint();
      }
    } catch (const std::exception& error) {
      if (failures == 0)
        base::log_warning("fleet", fmt::format("not reading, and trying again: {}", error.what()));
      std::unique_lock lock(mutex_);
      state_.problem = error.what();
      lock.unlock();
      rest(stop, retry_delay(failures = std::min(failures + 1, 100)));
    }
  }
  save_checkpoint();
}

void Reader::restore(v1::FleetCheckpoint& checkpoint) {
  ledger_.restore(checkpoint, options_.stream.retention);
  identity_ = checkpoint.stream();
  position_ = checkpoint.position();
  anchor_ = checkpoint.anchor_sequence();
  anchor_stored_ = Time{Duration{checkpoint.anchor_stored_ns()}};
  id_offset_ = checkpoint.id_offset();
  state_.before_start = checkpoint.before_start();
  state_.missed = checkpoint.missed();
  begun_ = true;
  base::log_info("fleet", fmt::format("going on from the checkpoint at message {}", position_));
}

bool Reader::is_checkpoint_due() const {
  return base::steady_now() >= save_at_ ||
         unsaved_ >= std::max<std::uint64_t>(kLeastMessagesPerCheckpoint,
                                             kMessagesOfBusPerCheckpoint * ledger_.size());
}

void Reader::save_checkpoint() {
  unsaved_ = 0;
  save_at_ = base::steady_now() + kCheckpointEvery;
  // Until then it has no place in a stream.
  if (!identity_ || since_) return;
  v1::FleetCheckpoint place;
  place.set_stream(*identity_);
  place.set_position(position_);
  place.set_anchor_sequence(anchor_);
  place.set_anchor_stored_ns(anchor_stored_.time_since_epoch().count());
  place.set_id_offset(id_offset_);
  place.set_before_start(state_.before_start);
  place.set_missed(state_.missed);
  std::string problem;
  try {
    cache_.save([&](const CheckpointSink& put) {
      put(place);
      ledger_.save(put);
    });
  } catch (const std::exception& error) {
    problem = error.what();
    base::log_warning("fleet", "no checkpoint was written: " + problem);
  }
  const std::scoped_lock lock(mutex_);
  state_.checkpoint_problem = problem;
}

void Reader::attach(Link& link) {
  auto stream = link.stream();
  if (!stream) {
    link.create_stream(options_.stream);
    stream = link.stream();
    if (!stream) throw LinkError(link.server() + ": the new stream is not there yet");
  }
  first_ = std::max<std::uint64_t>(stream->first, 1);
  const auto earlier = std::exchange(identity_, stream->identity);
  if (earlier && earlier != identity_) {
    start_over("is a new one", 0);
  } else if (stream->last < position_) {
    start_over("was set back", first_ - 1);
  }
  skip_to(first_ - 1);
  expects_anchor_ = anchor_ >= first_;
  // Other sites' places after it may have gone to this one's, if the stream was set back.
  if (expects_anchor_ && !only_site_.empty()) position_ = anchor_;
  link.listen(heartbeat_subjects(only_site_));
  link.follow(record_subjects(only_site_), expects_anchor_ ? anchor_ - 1 : position_, since_);
  base::log_info("fleet", fmt::format("reading the stream from {}", link.server()));
  const std::scoped_lock lock(mutex_);
  state_.problem.clear();
}

// The ledger knows the rows that it has counted.
void Reader::start_over(std::string_view why, std::uint64_t position) {
  base::log_warning("fleet", fmt::format("the stream {}, and is read from its start", why));
  id_offset_ += std::exchange(position_, position);
  anchor_ = 0;
  save_checkpoint();
}

void Reader::take(const Delivery& delivery) {
  const bool is_message = !delivery.subject.empty();
  if (expects_anchor_ && !is_message && delivery.sequence < anchor_) return;
  if (std::exchange(expects_anchor_, false) &&
      (!is_message || delivery.sequence != anchor_ || delivery.stored != anchor_stored_)) {
    start_over("lacks the last message that was read", first_ - 1);
    throw LinkError("the stream was set back");
  }
  if (is_message && delivery.sequence <= position_) return note_pending(delivery.pending);
  // With a filter, the sequences in between are other sites'.
  const bool from_time = std::exchange(since_, std::nullopt).has_value();
  if (only_site_.empty() || from_time) skip_to(delivery.sequence - (is_message ? 1 : 0));
  if (is_message && wants(delivery)) ledger_.add_record(delivery, id_offset_ + delivery.sequence);
  position_ = std::max(position_, delivery.sequence);
  if (is_message) {
    anchor_ = delivery.sequence;
    anchor_stored_ = delivery.stored;
    ++unsaved_;
  }
  note_pending(delivery.pending);
}

void Reader::note_pending(std::uint64_t pending) {
  const bool caught_up = pending == 0 && !state_.rebuilt;
  if (caught_up) {
    begun_ = true;
    cache_.note_caught_up();
    save_checkpoint();
  }
  const std::scoped_lock lock(mutex_);
  state_.pending = pending;
  state_.rebuilt |= caught_up;
  if (caught_up) base::log_info("fleet", "up to date with the stream");
}

void Reader::skip_to(std::uint64_t sequence) {
  if (sequence <= position_) return;
  const std::uint64_t count = sequence - std::exchange(position_, sequence);
  const std::scoped_lock lock(mutex_);
  (begun_ ? state_.missed : state_.before_start) += count;
  if (begun_)
    base::log_warning("fleet",
                      fmt::format("{} messages left the stream before they were read", count));
}

bool Reader::wants(const Delivery& delivery) const {
  if (options_.sites.empty()) return true;
  const std::string site = site_in(delivery.subject);
  return std::ranges::any_of(options_.sites, [&](const std::string& pattern) {
    return pattern == site || fnmatch(pattern.c_str(), site.c_str(), 0) == 0;
  });
}

}  // namespace fieldtap::fleet
