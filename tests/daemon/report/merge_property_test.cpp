// Holds every figure of a merged report to the report that was made in one piece.

#include <map>
#include <set>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>

#include "daemon/report/build/bus.h"
#include "daemon/report/build/merge.h"
#include "fieldtap/v1/merge.pb.h"
#include "tests/daemon/simulate/troubled.h"

namespace fieldtap::report {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

struct Excuse {
  std::string_view reason;
  std::set<std::string> names;  // of fields, or of whole messages
};

// What the traffic does not show in two parts of one report.
const std::vector<Excuse> kNotExercised{
    {"the models judge each part by itself; merge_test.cpp shows what is kept",
     {"Comparison", "Bus.comparisons", "Bus.departures", "Bus.fit", "Bus.estimated_ttr",
      "Bus.recommended_ttr"}},
    {"it comes from the configuration",
     {"Station.name", "Port.name", "Port.variables", "DpSlave.vendor", "DpSlave.device",
      "DpSlave.modules"}},
    {"it describes another kind of input",
     {"Bus.bit_rate_inferred", "Bus.sample_rate", "Bus.undersampled", "Station.long_address",
      "Bus.stamps_rebuilt", "Bus.stamp_error_us"}},
    {"it needs samples; tests/e2e/test_signal.py merges the minutes of some",
     {"Bus.signal", "Station.signal", "Port.signal", "BusSignal", "Signal", "SignalSums"}},
    {"it is state that this traffic does not keep up",
     {"Bus.silent", "Bus.only_noise", "DpSlave.last_fault", "Queue.backlog_us", "Side.missing",
      "DpSlave.dpv1", "DpSlave.fault", "DpSlave.user_parameters", "DpSlave.watchdog_us",
      "H1Bus.ttr_above_us", "H1Bus.ttr_at_most_us"}},
    {"no watchdog nearly runs out here, and no port turns stale; they merge as `retries` does",
     {"DpSlave.late_updates", "DpSlave.late_updates_seen", "Port.stale_spells",
      "Port.stale_spells_seen"}},
    {"it takes a DP master's whole state machine",
     {"Bus.deadlines", "DpSlave.watchdog_misses", "DpSlave.watchdog_misses_seen",
      "DpSlave.watchdog_used", "ProfibusMaster.filled_cycles", "ProfibusMaster.gap_factor",
      "ProfibusMaster.gap_pause_us", "ProfibusMaster.global_control", "ProfibusMaster.hsa",
      "ProfibusMaster.idle_time_2_bits"}},
    {"this traffic has no such DP fault or service; counts merge as `retries` does, the rest is "
     "state",
     {"Services", "Station.services", "ProfibusBus.masters_in_clear", "DpSlave.publisher",
      "DpSlave.fitted_configuration", "DpSlave.configuration_difference", "DpSlave.status",
      "DpSlave.last_fault_diagnosis", "DpSlave.values", "DpSlave.old_refusal",
      "DpSlave.failed_start_ups", "DpSlave.watchdog_pause_us", "DpSlave.exit_pause_us",
      "DpSlave.lockouts", "DpSlave.lockouts_seen", "DpSlave.locked_out_master",
      "DpSlave.wrong_lengths", "DpSlave.wrong_lengths_seen", "DpSlave.last_wrong_length"}},
    {"this traffic shows few causes twice; their evidence merges as `retries` does",
     {"Signs", "DamageClock", "Evidence.clocks", "Evidence.recent"}},
    {"few faults of an MVB last so long here; what is there of them is compared",
     {"MvbFaults", "LifeSign", "Port.life_signs", "Port.stopped_counter", "MvbDevice",
      "Side.late_copies", "Side.late_copies_seen", "Port.faults", "Port.wrong_size_bits",
      "MvbBus.master_faults", "MvbBus.silence", "MvbBus.spikes", "MvbBus.line_a_frames",
      "MvbBus.line_a_frames_seen", "MvbBus.line_b_frames", "MvbBus.line_b_frames_seen"}},
    {"it counts only past a limit of thousands",
     {"H1Bus.unlisted_compels", "TokenBus.unlisted_frames", "TokenBus.unlisted_frames_seen"}},
    {"`simulate` sends no contention, and no message of several packets",
     {"TokenBus.contentions", "MvbBus.incomplete_messages"}},
};

// What need not come out as in one piece.
const std::vector<Excuse> kNotAlike{
    {"only a report since the start has one", {"Bus.rotation_timeline"}},
    {"it is a judgement that depends on how many messages a part has",
     {"Queue.arrivals", "Queue.note"}},
};

bool is_among(const std::vector<Excuse>& excuses, const std::string& field) {
  return std::ranges::any_of(excuses, [&](const Excuse& excuse) {
    return excuse.names.contains(field) || excuse.names.contains(field.substr(0, field.find('.')));
  });
}

v1::Merge rule_of(const FieldDescriptor& field) { return field.options().GetExtension(v1::merge); }
std::string short_name(const FieldDescriptor& field) {
  return field.containing_type()->name() + "." + field.name();
}

struct Figure {
  std::string field;  // whose rule covers it
  std::string text;
  std::optional<double> number;
};
// By their paths, such as "stations[3].hold.max_us".
using Figures = std::map<std::string, Figure>;

std::string text_of(const Message& message, const FieldDescriptor* field, int index = -1) {
  std::string text;
  google::protobuf::TextFormat::PrintFieldValueToString(message, field, index, &text);
  return text;
}

std::string key_text(const Message& item) {
  std::string key;
  for (int i = 0; i < item.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* const field = item.GetDescriptor()->field(i);
    if (rule_of(*field) == v1::MERGE_KEY && item.GetReflection()->HasField(item, field))
      key += (key.empty() ? "" : " ") + text_of(item, field);
  }
  return key;
}

void list_figures(const Message& message, const std::string& path, const std::string& covered_by,
                  Figures& figures) {
  const auto& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    const std::string place = path + field->name();
    const std::string owner = covered_by.empty() ? short_name(*field) : covered_by;
    const bool parts = covered_by.empty() && rule_of(*field) == v1::MERGE_PARTS;
    Figure& figure = figures[place] = {owner};
    if (field->message_type() == v1::Histogram::descriptor()) {
      figure.text = reflection.GetMessage(message, field).SerializeAsString();
    } else if (field->is_repeated()) {
      for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
        if (field->message_type() == nullptr) {
          figure.text += text_of(message, field, i) + ",";
          continue;
        }
        const Message& item = reflection.GetRepeatedMessage(message, field, i);
        const std::string key = parts ? key_text(item) : std::to_string(i);
        figure.text += key + ",";
        list_figures(item, fmt::format("{}[{}].", place, key), parts ? "" : owner, figures);
      }
    } else if (field->message_type() != nullptr) {
      list_figures(reflection.GetMessage(message, field), place + ".", parts ? "" : owner, figures);
    } else if (field->type() == FieldDescriptor::TYPE_DOUBLE) {
      figure.number = reflection.GetDouble(message, field);
    } else {
      figure.text = text_of(message, field);
    }
  }
}

Figures figures_of(const v1::Bus& bus) {
  Figures figures;
  list_figures(bus, "", "", figures);
  return figures;
}

void list_fields(const google::protobuf::Descriptor& type, std::set<std::string>& names) {
  for (int i = 0; i < type.field_count(); ++i) {
    names.insert(short_name(*type.field(i)));
    if (rule_of(*type.field(i)) == v1::MERGE_PARTS)
      list_fields(*type.field(i)->message_type(), names);
  }
}

// Each part judges from its own messages whether a queue has a wait, is cyclic or is saturated.
// What rests on a judgement can be compared only where the parts came to that of the whole.
void drop_other_judgements(v1::Queue& merged, v1::Queue& whole) {
  const bool same_state =
      merged.state() == whole.state() && merged.cyclic_messages() == whole.cyclic_messages();
  const bool same_wait = merged.wait().count() == whole.wait().count();
  for (v1::Queue* queue : {&merged, &whole}) {
    if (!same_state) {
      queue->clear_state();
      queue->clear_cyclic_messages();
      queue->clear_update_interval();
      queue->clear_backlog_us();
    }
    if (same_wait) continue;
    queue->clear_wait();
    queue->clear_wait_basis();
    queue->clear_wait_lower_us();
    queue->clear_wait_upper_us();
    queue->clear_longest_wait_upper_us();
  }
}

void make_comparable(v1::Bus& merged, v1::Bus& whole) {
  for (int i = 0; i < std::min(merged.stations_size(), whole.stations_size()); ++i) {
    auto& ours = *merged.mutable_stations(i)->mutable_queues();
    auto& theirs = *whole.mutable_stations(i)->mutable_queues();
    for (int j = 0; j < std::min(ours.size(), theirs.size()); ++j)
      drop_other_judgements(ours[j], theirs[j]);
  }
  for (v1::Bus* bus : {&merged, &whole})
    std::ranges::sort(*bus->mutable_event_counts(), {}, key_text);
}

class MergedReports : public testing::Test {
 protected:
  void check(const test::Troubled& traffic, base::Random& random) {
    SCOPED_TRACE(traffic.title);
    std::vector<v1::Bus> parts;
    std::vector<measure::Event> events;
    measure::AnalysisOptions options = traffic.options;
    // What the error of rebuilt stamps swamps depends on the span; merge_test.cpp has those.
    options.restamp = false;
    options.deadlines.common = TimeSpec(std::chrono::milliseconds{3});
    options.window = from_seconds(to_seconds(traffic.length) / (3 + 4 * random.uniform()));
    options.on_event = [&](const measure::Event& event) { events.push_back(event); };
    options.on_window = [&](measure::Measurements window) {
      window.events.assign(events.begin(), events.end());
      events.clear();
      conclude(parts.emplace_back(build_bus_report(window, {}, {.histograms = true})));
    };
    measure::Analysis analysis(traffic.stream, options);
    analysis.add(traffic.frames.frames());
    analysis.finish();
    ASSERT_GE(parts.size(), 3);

    // Some parts are added up first, as the fleet's and a period's are.
    v1::Bus merged;
    v1::Bus group;
    for (const v1::Bus& part : parts) {
      merge(group, part);
      if (&part == &parts.back() || random.uniform() < 0.5) merge(merged, std::exchange(group, {}));
    }
    conclude(merged);
    v1::Bus whole = build_bus_report(analysis.snapshot(), {}, {.histograms = true});
    conclude(whole);
    make_comparable(merged, whole);
    const Figures expected = figures_of(whole);
    compare(figures_of(merged), expected);

    std::set<std::string> seen;
    for (const v1::Bus& part : parts) {
      for (const auto& [path, figure] : figures_of(part)) {
        if (!seen.insert(path).second && expected.contains(path)) exercised_.insert(figure.field);
      }
    }
  }

  static void compare(Figures merged, const Figures& whole) {
    for (const auto& [path, expected] : whole) {
      const auto found = merged.extract(path);
      if (is_among(kNotAlike, expected.field)) continue;
      if (!found) {
        ADD_FAILURE() << path << " is lost in the merge";
      } else if (expected.number) {
        // A wait has no extremes, so its spread is known only as well as its histogram shows it.
        const bool binned = expected.field == "Queue.wait" && !path.ends_with("mean_us");
        const double share = binned ? 0.02 : 1e-7;
        EXPECT_NEAR(*found.mapped().number, *expected.number, *expected.number * share + 1e-6)
            << path;
      } else {
        EXPECT_EQ(found.mapped().text, expected.text) << path;
      }
    }
    for (const auto& [path, figure] : merged)
      EXPECT_TRUE(is_among(kNotAlike, figure.field)) << path << " is only in the merged report";
  }

  std::set<std::string> exercised_;
};

TEST_F(MergedReports, HaveEveryFigureOfTheReportInOnePiece) {
  // --gtest_random_seed=N tries other traffic and other cuts.
  base::Random random(GTEST_FLAG_GET(random_seed));
  for (int round = 0; round < 3; ++round) {
    for (const test::Troubled& traffic : test::troubled_traffic(random)) check(traffic, random);
  }

  std::set<std::string> fields;
  list_fields(*v1::Bus::descriptor(), fields);
  for (const std::string& field : fields) {
    EXPECT_TRUE(exercised_.contains(field) || is_among(kNotExercised, field) ||
                is_among(kNotAlike, field))
        << field << " was never merged; give it traffic in troubled.h, or list it with a reason";
  }
}

}  // namespace
}  // namespace fieldtap::report
