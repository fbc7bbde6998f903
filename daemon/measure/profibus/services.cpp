#include "daemon/measure/profibus/services.h"

#include <fmt/format.h>

#include "decoders/profibus/codec.h"

namespace fieldtap::measure::profibus {
namespace {

// A PLC has a result within one of its cycles, which on a fast line are many polls.
constexpr Count kPollsInVain = 16;
constexpr std::chrono::seconds kLongestResultDelay{1};

bool is_needed_for_exchange(Service service) {
  return service == Service::kDataExchange || service == Service::kSlaveDiag ||
         service == Service::kSetPrm || service == Service::kChkCfg;
}

std::string request_text(const Question& question) {
  const std::string_view name = service_name(question.service);
  return fmt::format("master {}'s {}{}request", number(question.master), name,
                     name.empty() ? "" : " ");
}

std::string_view refusal_reason(Reply reply) {
  if (reply == Reply::kUserError) return "user error";
  return reply == Reply::kSapNotEnabled ? "service not enabled" : "no resource";
}

void merge_identification(Identification& known, const Identification& found) {
  if (found.manufacturer_id) known.manufacturer_id = found.manufacturer_id;
  for (const auto text : {&Identification::order_id, &Identification::serial_number,
                          &Identification::hardware_revision, &Identification::software_revision,
                          &Identification::function_tag, &Identification::location_tag,
                          &Identification::installation_date, &Identification::descriptor}) {
    if (!(found.*text).empty()) known.*text = found.*text;
  }
}

}  // namespace

[[gnu::noinline]] void Services::on_request(const Telegram& request, Service service, Time time) {
  if (service == Service::kAcyclic) return dialogues_[request.da].on_request(request.data);
  Responder& responder = responders_[request.da];
  const bool mpi = request.dsap || request.ssap;
  responder.s7 = mpi ? S7Link::kMpi : S7Link::kPpi;
  if (mpi || request.data.empty()) return;
  Job& job = jobs_[request.da];
  if (job.open && job.polls >= kPollsInVain) stats(request.da).results_missed.add(job.since);
  job = {.open = true, .any_done = job.any_done, .since = time};
  responder.polls_in_vain = 0;
}

[[gnu::cold, gnu::noinline]] void Services::on_refusal(const Question& question, FunctionCode reply,
                                                       Time time) {
  const StationState* const station = collector_.find(question.slave);
  const bool needed = is_needed_for_exchange(question.service);
  // A tool that looks for slaves asks the masters too.
  if (needed && station != nullptr && station->role == Role::kMaster &&
      reply.reply() == Reply::kSapNotEnabled) {
    return;
  }
  ResponderStats& counts = stats(question.slave);
  (needed ? counts.refused_exchanges : counts.refused_requests).add(time);
  responders_[question.slave].last_refusal = fmt::format(
      "{}, with {} ({})", request_text(question), reply.name(), refusal_reason(reply.reply()));
  if (question.service == Service::kS7) jobs_[question.slave].open = false;
}

[[gnu::cold, gnu::noinline]] void Services::on_ignored(const Question& last, Count tries) {
  stats(last.slave).ignored_requests.add(last.time, tries);
  responders_[last.slave].last_ignored = request_text(last);
}

[[gnu::noinline]] void Services::on_s7_reply(Address station, const Telegram& reply, Time time) {
  Job& job = jobs_[station];
  if (!job.open) return;
  if (!reply.data.empty()) {
    job = {.any_done = true};
    responders_[station].polls_in_vain = 0;
    return;
  }
  // The first acknowledgement is that of the request.
  const Count polls = job.polls++;
  const bool overdue = !job.any_done || collector_.stream().timing == Timing::kNone ||
                       time - job.since >= kLongestResultDelay;
  if (polls >= kPollsInVain && overdue) responders_[station].polls_in_vain = polls;
}

[[gnu::noinline]] void Services::on_acyclic_reply(Address station, Bytes pdu, Time time) {
  if (const auto error = parse_acyclic_error(pdu)) {
    if (error->is_temporary()) return;
    const std::string& asked = dialogues_[station].asked();
    stats(station).dpv1_errors.add(time);
    responders_[station].last_dpv1_error = fmt::format(
        "{}: {} ({:02X})", asked.empty() ? "a request" : asked, error->text(), error->code_1);
    return;
  }
  const auto record = parse_record(pdu);
  if (!record) return;
  if (const auto response = parse_drive_response(*record); response && !response->errors.empty()) {
    stats(station).drive_errors.add(time);
    responders_[station].last_drive_error = dialogues_[station].errors_text(*response);
  } else if (const auto found = parse_identification(*record)) {
    // The device's own is in its lowest slot, and those of its modules follow.
    Responder& responder = responders_[station];
    if (record->slot > responder.identified_slot.value_or(record->slot)) return;
    if (responder.identified_slot != record->slot) responder.identification = {};
    responder.identified_slot = record->slot;
    merge_identification(responder.identification, *found);
  }
}

}  // namespace fieldtap::measure::profibus
