#include "daemon/diagnose/catalogue/symptoms.h"

#include <algorithm>
#include <array>
#include <set>

#include <fmt/format.h>

namespace fieldtap::diagnose::inline catalogue {
namespace {

// A station or a port.
using Subject = std::pair<bool, std::uint32_t>;

void insert_subjects(std::set<Subject>& subjects, const auto& source) {
  for (const std::uint32_t station : source.stations) subjects.emplace(false, station);
  for (const std::uint32_t port : source.ports) subjects.emplace(true, port);
}

std::set<Subject> subjects_of(const Found& found) {
  std::set<Subject> subjects;
  insert_subjects(subjects, found);
  if (subjects.empty() && found.about) subjects.emplace(false, *found.about);
  return subjects;
}

bool is_dropout(v1::FindingKind kind) {
  static constexpr std::array kKinds{FINDING_KIND_STATION_LOST, FINDING_KIND_INTERMITTENT_STATION,
                                     FINDING_KIND_SEGMENT_LOST, FINDING_KIND_DATA_EXCHANGE_LEFT,
                                     FINDING_KIND_WATCHDOG_EXPIRED};
  return std::ranges::count(kKinds, kind) > 0;
}

bool lies_within(const google::protobuf::Timestamp& time, const v1::Seen& span, Duration slack) {
  return from_proto(time) + slack >= from_proto(span.first()) &&
         from_proto(time) - slack <= from_proto(span.last());
}

struct Node : Judged {
  std::set<Subject> subjects;
  std::vector<Node*> causes;  // which between them explain all of it
  bool follows = false;       // a cause may explain a part of it
  std::vector<std::uint32_t> dropped_out;

  bool stems_from(const Node& other) const {
    return this == &other ||
           std::ranges::any_of(causes, [&](const Node* cause) { return cause->stems_from(other); });
  }
};

// What is still unexplained of a symptom. One cause may answer for its beginning, and a later one
// for its end.
struct Open {
  std::set<Subject> at_first;
  std::set<Subject> at_last;
  Count count;

  bool settled() const { return at_first.empty() && at_last.empty() && count == 0; }
};

// Takes what `cause` answers for out of `open`. Returns whether that is anything.
bool explain(const Node& cause, Node& symptom, Open& open) {
  const v1::Seen& seen = symptom.found.life.seen;
  const v1::Seen& span = cause.found.life.seen;
  const bool timed = seen.has_first() && span.has_first();
  Count most = 0;
  for (const Explains& explains : cause.found.explains) {
    if (std::ranges::count(explains.kinds, symptom.found.kind) == 0) continue;
    std::set<Subject> scope = cause.subjects;
    insert_subjects(scope, explains);
    const auto covered = [&](const Subject& each) {
      return explains.whole_bus || scope.contains(each);
    };
    if (!explains.whole_bus && std::ranges::none_of(symptom.subjects, covered)) continue;
    symptom.follows = true;
    const bool first = !timed || lies_within(seen.first(), span, explains.slack);
    const bool last = !timed || lies_within(seen.last(), span, explains.slack);
    if (explains.at_most < symptom.found.life.count && first && last) continue;
    if (first) std::erase_if(open.at_first, covered);
    if (last) std::erase_if(open.at_last, covered);
    if (first || last) most = std::max(most, explains.at_most);
  }
  open.count -= std::min(open.count, most);
  return most > 0;
}

void find_causes(std::vector<Node>& nodes, Node& symptom) {
  std::set<Subject> subjects = symptom.subjects;
  // Stands for the whole bus, which only a cause for the whole bus covers.
  if (subjects.empty()) subjects.emplace(false, std::numeric_limits<std::uint32_t>::max());
  const Open all{subjects, subjects, symptom.found.life.count};
  Open open = all;
  std::vector<Node*> causes;
  for (Node& cause : nodes) {
    if (cause.stems_from(symptom)) continue;
    // A cause that is enough by itself takes all the blame.
    if (Open alone = all; explain(cause, symptom, alone) && alone.settled()) {
      symptom.causes = {&cause};
      return;
    }
    if (!open.settled() && explain(cause, symptom, open)) causes.push_back(&cause);
  }
  if (open.settled()) symptom.causes = std::move(causes);
}

// Watchdogs that run out together are blamed on the master, which did not drop out itself.
bool names_its_victims(const Found& found) { return found.kind != FINDING_KIND_WATCHDOG_EXPIRED; }

void charge_harm(Node& cause, const Node& symptom) {
  if (cause.found.harmless) return;
  // That a dropout has another dropout for its symptom makes it no worse.
  const bool dropout = is_dropout(symptom.found.kind) && !is_dropout(cause.found.kind);
  if (dropout || symptom.severity == v1::SEVERITY_FAULT) cause.severity = v1::SEVERITY_FAULT;
  for (const auto& [is_port, address] : symptom.subjects) {
    if (dropout && !is_port && symptom.causes.size() == 1 && names_its_victims(symptom.found))
      cause.dropped_out.push_back(address);
  }
  for (Node* const deeper : cause.causes) charge_harm(*deeper, symptom);
}

}  // namespace

std::vector<Judged> fold_symptoms(std::vector<Found> all) {
  std::vector<Node> nodes(all.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Entry& entry = entry_for(all[i].kind);
    nodes[i].severity = all[i].mild ? entry.mild : entry.severity;
    if (all[i].harmless) nodes[i].severity = v1::SEVERITY_INFO;
    nodes[i].subjects = subjects_of(all[i]);
    nodes[i].found = std::move(all[i]);
  }
  // From the back, so that of two that explain each other the earlier one stays.
  for (std::size_t i = nodes.size(); i-- > 0;) find_causes(nodes, nodes[i]);
  for (const Node& symptom : nodes) {
    if (symptom.found.harmless) continue;
    for (Node* const cause : symptom.causes) charge_harm(*cause, symptom);
  }
  std::vector<Judged> causes;
  std::vector<Judged> rest;
  for (Node& node : nodes) {
    if (!node.causes.empty() && node.found.kind != FINDING_KIND_DEADLINE_MISSED) continue;
    if (!node.dropped_out.empty() && !node.found.advised) {
      node.found.evidence +=
          fmt::format(" That made {} drop out.", stations_text("station", node.dropped_out));
    }
    (node.found.explains.empty() || node.follows ? rest : causes)
        .push_back({std::move(node.found), node.severity});
  }
  std::ranges::move(rest, std::back_inserter(causes));
  return causes;
}

}  // namespace fieldtap::diagnose::inline catalogue
