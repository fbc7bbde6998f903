#include "daemon/fleet/reader.h"

#include <algorithm>

#include <fmt/format.h>
#include <fnmatch.h>

#include "daemon/fleet/subjects.h"

namespace fieldtap::fleet {
namespace {

// So that a flood of heartbeats cannot keep the stream from being read.
constexpr int kHeartbeatsPerTurn = 2000;

// A consumer of nats-server 2.9 has one filter.
std::string single_site(const std::vector<std::string>& sites) {
  const bool plain = sites.size() == 1 && sites[0].find_first_of("*?[") == std::string::npos;
  return plain ? sites[0] : "";
}

}  // namespace

Reader::Reader(Servers& servers, ReaderOptions options, Ledger& ledger)
    : servers_(servers),
      options_(std::move(options)),
      only_site_(single_site(options_.sites)),
      ledger_(ledger) {
  if (options_.since) {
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
}

void Reader::attach(Link& link) {
  auto stream = link.stream();
  if (!stream) {
    link.create_stream(options_.stream);
    stream = link.stream();
    if (!stream) throw LinkError(link.server() + ": the new stream is not there yet");
  }
  if (identity_ && (stream->identity != *identity_ || stream->last < position_)) {
    base::log_warning("fleet", "the stream is a new one, and is read from its start");
    id_offset_ += std::exchange(position_, 0);
  }
  identity_ = stream->identity;
  skip_to(std::max<std::uint64_t>(stream->first, 1) - 1);
  link.listen(heartbeat_subjects(only_site_));
  link.follow(record_subjects(only_site_), position_, since_);
  base::log_info("fleet", fmt::format("reading the stream from {}", link.server()));
  const std::scoped_lock lock(mutex_);
  state_.problem.clear();
}

void Reader::take(const Delivery& delivery) {
  const bool is_message = !delivery.subject.empty();
  if (is_message && delivery.sequence <= position_) return;
  // With a filter, the sequences in between are other sites'.
  const bool from_time = std::exchange(since_, std::nullopt).has_value();
  if (only_site_.empty() || from_time) skip_to(delivery.sequence - (is_message ? 1 : 0));
  if (is_message && wants(delivery)) ledger_.add_record(delivery, id_offset_ + delivery.sequence);
  position_ = std::max(position_, delivery.sequence);
  const std::scoped_lock lock(mutex_);
  state_.pending = delivery.pending;
  if (delivery.pending == 0 && !std::exchange(state_.rebuilt, true))
    base::log_info("fleet", "up to date with the stream");
}

void Reader::skip_to(std::uint64_t sequence) {
  if (sequence <= position_) return;
  const std::uint64_t count = sequence - std::exchange(position_, sequence);
  const std::scoped_lock lock(mutex_);
  (state_.rebuilt ? state_.missed : state_.before_start) += count;
  if (state_.rebuilt)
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
