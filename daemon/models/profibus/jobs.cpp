#include "daemon/models/profibus/jobs.h"

#include <algorithm>

namespace fieldtap::models::profibus {
namespace {

// A master that is asked faster than it may answer drops the rest.
constexpr std::size_t kMostAnswersOwed = 256;

constexpr std::uint8_t kPanelsSap = 20;
constexpr std::uint8_t kControllersSap = 18;
constexpr std::uint8_t kClass1MasterSap = 51;
constexpr std::uint8_t kClass2MasterSap = 50;
constexpr std::uint8_t kResourceSap = 49;
constexpr std::uint8_t kConnectionSap = 40;

constexpr std::uint8_t kReadRecord = 0x5E;
constexpr std::uint8_t kWriteRecord = 0x5F;
constexpr std::uint8_t kInitiate = 0x57;
constexpr std::uint8_t kRecordSlot = 1;
constexpr std::uint8_t kRecordIndex = 47;
constexpr int kRecordHeaderBytes = 4;

int draw_count(CountRange range, base::Random& random) {
  return range.least + static_cast<int>(random.below(range.most - range.least + 1));
}

double draw_seconds(TimeRange range, base::Random& random) {
  return to_seconds(range.least) + to_seconds(range.most - range.least) * random.uniform();
}

double next_gap(const Arrivals& arrivals, base::Random& random) {
  return arrivals.rate ? random.exponential() / *arrivals.rate
                       : draw_seconds({arrivals.shortest, arrivals.longest}, random);
}

// A read of variables or its answer, in the frame of an MPI connection.
void compose_s7(ByteVector& out, int bytes, bool answer, std::uint16_t reference) {
  const int header = answer ? 14 : 12;
  const int body = std::max(bytes - header, 2);
  out = {0xF1, static_cast<std::uint8_t>(reference),
         0x32, static_cast<std::uint8_t>(answer ? 3 : 1),
         0,    0};
  append_big_endian(out, reference);
  append_big_endian(out, static_cast<std::uint16_t>(answer ? 2 : body));
  append_big_endian(out, static_cast<std::uint16_t>(answer ? body - 2 : 0));
  out.resize(header);
  out.insert(out.end(), {0x04, 1});
  if (answer) {
    out.insert(out.end(), {0xFF, 0x04});
    append_big_endian(out, static_cast<std::uint16_t>(8 * std::max(body - 6, 0)));
  }
  out.resize(bytes);
}

void compose_record(ByteVector& out, bool writes, int length, bool with_data) {
  out = {writes ? kWriteRecord : kReadRecord, kRecordSlot, kRecordIndex,
         static_cast<std::uint8_t>(length)};
  if (with_data) out.resize(kRecordHeaderBytes + length);
}

}  // namespace

Jobs::Jobs(const Scenario& scenario, std::uint64_t seed, Link& link, Observer& observer)
    : scenario_(scenario), link_(link), observer_(observer), stations_(scenario.stations.size()) {
  if (!scenario.is_plant()) return;
  std::uint64_t stream = 2 * kMaxQueues;
  for (std::size_t s = 0; s < stations_.size(); ++s) {
    const Master& master = *scenario.stations[s].master;
    for (const Job& job : master.jobs) {
      Running running{.job = &job, .random = base::Random(seed, ++stream)};
      const double first = next_gap(job.arrivals, running.random) * running.random.uniform();
      running.due = job.arrivals.offset.value_or(from_seconds(first));
      if (!master.start_up || !link.is_heard()) running.connected.set();
      stations_[s].jobs.push_back(running);
    }
  }
}

void Jobs::restart(std::size_t station) {
  stations_[station].answers.clear();
  for (Running& running : stations_[station].jobs) {
    running.connected.reset();
    running.ready.reset();
    running.left = 0;
  }
}

bool Jobs::is_due(Running& running, Address master) const {
  if (running.left > 0) return true;
  if (link_.now < running.due) return false;
  const Fault* load = link_.faults.find(FaultKind::kLoad, master, link_.now);
  const double gap = next_gap(running.job->arrivals, running.random) / (load ? *load->factor : 1);
  running.began = running.due;
  running.due = std::max(running.due + from_seconds(gap), link_.now);
  running.left = draw_count(running.job->burst, running.random);
  return true;
}

bool Jobs::serve(std::size_t station, const Requester& master, int priority) {
  if (send_answer(station, master, priority)) return true;
  for (Running& running : stations_[station].jobs) {
    if (running.job->priority != priority || running.visit == visit_ ||
        !is_due(running, master.address)) {
      continue;
    }
    if (running.job->kind == Job::Kind::kPanel) {
      ask_master(station, master, running);
    } else {
      ask_slave(station, master, running);
    }
    return true;
  }
  return false;
}

bool Jobs::send_s7(const Requester& master, Address to, int priority, int bytes, bool answer,
                   std::uint16_t reference) {
  if (link_.is_heard()) compose_s7(request_, bytes, answer, reference);
  const GivenReply acknowledgement;
  return link_.cycle(master,
                     {.da = to,
                      .dsap = answer ? kPanelsSap : kControllersSap,
                      .ssap = answer ? kControllersSap : kPanelsSap,
                      .data = link_.is_heard() ? Bytes(request_) : link_.data(bytes)},
                     priority == 0 ? Request::kSdaHigh : Request::kSdaLow,
                     &acknowledgement) != nullptr;
}

bool Jobs::send_answer(std::size_t station, const Requester& master, int priority) {
  std::vector<Answer>& answers = stations_[station].answers;
  for (std::size_t i = answers.size(); i-- > 0 && answers[i].due <= link_.now;) {
    const Answer answer = answers[i];
    if (answer.priority != priority) continue;
    answers.erase(answers.begin() + static_cast<std::ptrdiff_t>(i));
    if (send_s7(master, scenario_.stations[answer.asker].address, priority, answer.bytes, true,
                answer.reference)) {
      observer_.on_job(answer.asker, link_.now - answer.began);
    }
    return true;
  }
  return false;
}

void Jobs::ask_master(std::size_t station, const Requester& master, Running& running) {
  const Job& job = *running.job;
  const Address to = job.to[running.turn++ % job.to.size()];
  const int request = draw_count(job.request, running.random);
  const int reply = draw_count(job.reply, running.random);
  const Duration processing = from_seconds(draw_seconds(job.processing, running.random));
  --running.left;
  if (!send_s7(master, to, job.priority, request, false, ++reference_)) return;
  if (reply == 0) return observer_.on_job(station, link_.now - running.began);
  const auto asked = std::ranges::find(scenario_.stations, to, &Station::address);
  std::vector<Answer>& answers = stations_[asked - scenario_.stations.begin()].answers;
  if (answers.size() == kMostAnswersOwed) return;
  // One panel's requests are answered in their order.
  const auto latest = std::ranges::find(answers, station, &Answer::asker);
  const Duration due =
      std::max(link_.now + processing, latest == answers.end() ? Duration{} : latest->due);
  answers.insert(std::ranges::lower_bound(answers, due, std::greater{}, &Answer::due),
                 {due, running.began, station, reply, job.priority, reference_});
}

// The slave only acknowledges it, or names the SAP of the new connection.
void Jobs::request_record(const Requester& master, Running& running, Telegram request,
                          bool opening) {
  const Job& job = *running.job;
  reply_.clear();
  if (opening) {
    request.dsap = kResourceSap;
    request_ = {kInitiate, 0, 0, 0, 0x03, 0xE8, 0x01, 0, 0, 0, 0, 0, 0, 2, 0, 2, 0, 0, 0, 0};
    reply_ = {0x56, kConnectionSap, 0, 100};
  } else {
    const int written = draw_count(job.request, running.random) - kRecordHeaderBytes;
    const int read = draw_count(job.reply, running.random) - kRecordHeaderBytes;
    running.writes = written > 0;
    running.reply_bytes = running.writes ? written : read;
    compose_record(request_, running.writes, running.reply_bytes, running.writes);
  }
  request.data = request_;
  const GivenReply given{.data = reply_};
  if (link_.cycle(master, request, job.priority == 0 ? Request::kSrdHigh : Request::kSrdLow,
                  &given)) {
    running.ready = link_.now + from_seconds(draw_seconds(job.processing, running.random));
  }
}

// Returns whether the answer came.
bool Jobs::fetch_record(const Requester& master, Running& running, const Telegram& poll,
                        bool opening) {
  const bool ready = link_.now >= *running.ready;
  const Fault* refused = link_.faults.find(FaultKind::kRecordRefused, poll.da, link_.now);
  if (!ready) {
    reply_.clear();
  } else if (opening) {
    reply_ = {kInitiate, kMaxIoBytes, 0x01, 0, 0, 0, 0, 0, 0, 2, 0, 2, 0, 0, 0, 0};
  } else if (refused) {
    constexpr std::uint16_t kInvalidIndex = 0xB0;
    reply_ = {static_cast<std::uint8_t>((running.writes ? kWriteRecord : kReadRecord) | 0x80), 0x80,
              static_cast<std::uint8_t>(refused->code.value_or(kInvalidIndex)), 0};
  } else {
    compose_record(reply_, running.writes, running.reply_bytes, !running.writes);
  }
  const GivenReply given{.data = reply_};
  const Request function = running.job->priority == 0 ? Request::kSrdHigh : Request::kSrdLow;
  const bool answered = link_.cycle(master, poll, function, &given) != nullptr;
  if (ready || !answered) running.ready.reset();
  return ready && answered;
}

void Jobs::ask_slave(std::size_t station, const Requester& master, Running& running) {
  const Address to = running.job->to[running.turn % running.job->to.size()];
  const bool own =
      std::ranges::count(scenario_.stations[station].master->slaves, to, &Slave::address) > 0;
  const bool opening = !own && !running.connected[number(to)];
  const Telegram request{.da = to,
                         .dsap = own ? kClass1MasterSap : kConnectionSap,
                         .ssap = own ? kClass1MasterSap : kClass2MasterSap};
  running.visit = visit_;
  if (own && !link_.at(to).device->exchanges_data()) {
    running.ready.reset();
  } else if (!running.ready) {
    request_record(master, running, request, opening);
  } else if (fetch_record(master, running, request, opening)) {
    running.connected.set(number(to));
    if (opening) return;
    observer_.on_job(station, link_.now - running.began);
  }
  if (running.ready) return;
  --running.left;
  ++running.turn;
}

}  // namespace fieldtap::models::profibus
