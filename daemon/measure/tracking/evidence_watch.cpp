#include "daemon/measure/tracking/evidence_watch.h"

#include <algorithm>
#include <utility>

#include "daemon/measure/tracking/collector.h"

namespace fieldtap::measure::inline tracking {
namespace {

constexpr Count kDamageOfAGeneration = 128;
// Damage after a pause of so many of its usual spacings is another matter.
constexpr double kSpacingsOfAPause = 20;
constexpr Count kDamageOfASpell = 8;
constexpr std::chrono::seconds kBriefAbsence{10};
// Without stamps, losses that are no more frames apart are taken as one.
constexpr Count kFramesBetweenLosses = 40;

}  // namespace

EvidenceWatch::EvidenceWatch(Collector& collector, const Statistics& closed)
    : collector_(collector),
      closed_(closed),
      damage_({kDamageBurst, kDamageCounted, "Frames were damaged", "from station"}),
      retries_({kRetryBurst, kRetriesCounted, "Requests were repeated", "to station"}) {}

void EvidenceWatch::on_damage(Time time, std::optional<Address> sender) {
  age_damage(time);
  Evidence& evidence = collector_.statistics().evidence;
  evidence.damage.add(time);
  (sender ? evidence.stations[*sender].damage : evidence.unplaced_damage).add(time);
  if (collector_.stream().timing != Timing::kNone) clocks_.add(time, sender, evidence.clocks);
  damage_.add(collector_, time, sender);
}

void EvidenceWatch::age_damage(Time time) {
  const Count count = damage_count_ - older_.damage;
  const double pause = to_seconds(time - last_damage_);
  const bool new_spell = count >= kDamageOfASpell && pause > 1 &&
                         pause * static_cast<double>(count) >
                             kSpacingsOfAPause * to_seconds(last_damage_ - older_.start);
  if (damage_count_ == 0 || new_spell) {
    older_ = newer_ = mark(time, collector_.statistics());
  } else if (damage_count_ - newer_.damage == kDamageOfAGeneration) {
    older_ = std::exchange(newer_, mark(time, collector_.statistics()));
  }
  ++damage_count_;
  last_damage_ = time;
}

RecentDamage EvidenceWatch::mark(Time time, const Statistics& open) const {
  RecentDamage totals{.start = time, .damage = damage_count_};
  std::map<Address, std::pair<Count, Count>> frames_and_requests;
  for (const Statistics* const part : {&closed_, &open}) {
    for (const auto& [address, stats] : part->stations) {
      frames_and_requests[address].first += stats.frames;
      frames_and_requests[address].second += stats.requests;
      totals.senders[address].bytes += stats.sent_bytes;
    }
    for (const auto& [address, signs] : part->evidence.stations)
      totals.senders[address].damage += signs.damage;
  }
  for (const auto& [address, counts] : frames_and_requests)
    totals.senders[address].turns = std::max(counts.first, counts.second);
  return totals;
}

std::optional<RecentDamage> EvidenceWatch::recent(const Statistics& open) const {
  if (older_.damage == 0) return std::nullopt;
  RecentDamage recent = mark(older_.start, open);
  recent.damage -= older_.damage;
  for (const auto& [address, before] : older_.senders) {
    SenderShare& share = recent.senders[address];
    share = {share.damage - before.damage, share.turns - before.turns, share.bytes - before.bytes};
  }
  // Only a bus whose tracker names senders has anything to tell.
  std::erase_if(recent.senders,
                [](const auto& each) { return each.second.damage + each.second.bytes == 0; });
  return recent;
}

// Two left together if the second was not heard again after the first had gone.
void EvidenceWatch::on_lost(Address station, Time time, Time last_heard) {
  away_since_[station] = time;
  const bool timed = collector_.stream().timing != Timing::kNone;
  if (!departure_ || departure_->station == station || !away_since_.contains(departure_->station) ||
      (timed ? last_heard > departure_->time
             : collector_.frames() > departure_->frame + kFramesBetweenLosses)) {
    departure_ = {station, time, collector_.frames()};
    return;
  }
  departure_->frame = collector_.frames();
  if (std::exchange(departure_->alone, false))
    collector_.signs(departure_->station).left_together.add(departure_->time);
  collector_.signs(station).left_together.add(departure_->time);
}

void EvidenceWatch::on_back(Address station, Time time) {
  const auto away = away_since_.extract(station);
  if (away && time - away.mapped() < kBriefAbsence)
    collector_.signs(station).brief_absences.add(away.mapped());
}

void EvidenceWatch::reach(Time now) {
  damage_.reach(collector_, now);
  retries_.reach(collector_, now);
}

}  // namespace fieldtap::measure::inline tracking
