#include "daemon/models/profibus/poll_list.h"

#include <array>
#include <utility>

#include "decoders/profibus/timing.h"

namespace fieldtap::models::profibus {
namespace {

constexpr std::uint8_t kDpMasterSap = 62;
constexpr std::uint8_t kGlobalControlSap = 58;

// Chk_Cfg identifiers of up to 16 bytes each.
void append_identifiers(ByteVector& out, std::uint8_t direction, int bytes) {
  for (; bytes > 0; bytes -= 16) {
    out.push_back(static_cast<std::uint8_t>(direction | (std::min(bytes, 16) - 1)));
  }
}

}  // namespace

PolledSlave::PolledSlave(const Slave& slave, Link& link) : slave_(slave) {
  constexpr std::uint16_t kInventedIdents = 0x7A00;
  slave_.ident = slave.ident.value_or(kInventedIdents + number(slave.address));
  // A prediction shows by how much a watchdog would run out.
  if (!link.is_heard()) slave_.watchdog.reset();
  Responder& responder = link.at(slave.address);
  responder.device.emplace(slave_, link.data());
  for (const Fault& fault : link.faults.all()) {
    if (fault.kind != FaultKind::kDuplicateAddress || fault.station != slave.address) continue;
    Slave twin = slave_;
    twin.ident = fault.code.value_or(*slave_.ident);
    responder.twin.emplace(twin, link.data().subspan(1));
  }
}

void PolledSlave::skip_start_up(Address master, Link& link) {
  if (link.at(slave_.address).device->skip_start_up(master, link.faults)) step_ = Step::kData;
}

bool PolledSlave::poll(Link& link, const Requester& master, Request function,
                       std::optional<Bytes> cleared) {
  if (step_ != Step::kData) {
    start_up(link, master, function);
    return false;
  }
  link.next_data();
  const Fault* wrong = link.faults.find(FaultKind::kWrongOutputs, slave_.address, link.now);
  const Bytes outputs = cleared.value_or(link.data(wrong ? *wrong->bytes : slave_.outputs));
  const Telegram* reply = link.cycle(master, {.da = slave_.address, .data = outputs},
                                     slave_.publisher ? Request::kMsrd : function);
  if (!reply || reply->fc.reply() == Reply::kSapNotEnabled) restart();
  if (!reply || reply->fc.is_refusal()) return false;
  if (reply->fc.reply() == Reply::kDataHigh) step_ = Step::kNews;
  return true;
}

void PolledSlave::compose_parameters(const Link& link) {
  using namespace std::chrono_literals;
  const Fault* fault = link.faults.find(FaultKind::kShortWatchdog, slave_.address, link.now);
  const std::optional<Duration> watchdog = fault ? fault->delay : slave_.watchdog;
  // It is the product of two bytes, in steps of 10 ms, or of 1 ms with DP-V1.
  const bool fine = watchdog && *watchdog % 10ms != 0ms && *watchdog < 255 * 255 * 1ms;
  const Duration unit = fine ? 1ms : 10ms;
  const std::int64_t steps = (watchdog.value_or(unit) + unit - 1ns) / unit;
  std::int64_t factor = (steps + 254) / 255;
  for (std::int64_t exact = factor; exact <= 255; ++exact) {
    if (steps % exact != 0) continue;
    factor = exact;
    break;
  }
  request_ = {static_cast<std::uint8_t>(watchdog ? 0x88 : 0x80),
              static_cast<std::uint8_t>((steps + factor - 1) / factor),
              static_cast<std::uint8_t>(factor), kMinTsdrBits};
  append_big_endian(request_, *slave_.ident);
  request_.push_back(0);
  if (!watchdog && !slave_.publisher) return;
  const int dpv1 = 0x80 | (slave_.publisher ? 0x20 : 0) | (fine ? 0x04 : 0);
  request_.insert(request_.end(), {static_cast<std::uint8_t>(dpv1), 0, 0});
}

PolledSlave::Step PolledSlave::after_diagnosis(Bytes status, Address master) const {
  if (status[3] != diag::kNoMaster && status[3] != number(master)) return Step::kFirstDiagnosis;
  if (step_ == Step::kFirstDiagnosis) return Step::kParameters;
  if ((status[0] & (diag::kPrmFault | diag::kCfgFault)) != 0 ||
      (status[1] & diag::kPrmRequest) != 0) {
    return Step::kFirstDiagnosis;
  }
  const bool waits = (status[0] & diag::kNotReady) != 0 || (status[1] & diag::kStatic) != 0;
  return waits ? Step::kDiagnosis : Step::kData;
}

void PolledSlave::start_up(Link& link, const Requester& master, Request function) {
  std::uint8_t sap = kSlaveDiagSap;
  request_.clear();
  if (step_ == Step::kParameters) {
    sap = kSetPrmSap;
    compose_parameters(link);
  } else if (step_ == Step::kConfiguration) {
    sap = kChkCfgSap;
    append_identifiers(request_, 0x10, slave_.inputs);
    append_identifiers(request_, 0x20, slave_.outputs);
    if (request_.empty()) request_.push_back(0);
  }
  const Telegram* reply = link.cycle(
      master, {.da = slave_.address, .dsap = sap, .ssap = kDpMasterSap, .data = request_},
      function);
  if (!reply) {
    restart();
  } else if (sap == kSlaveDiagSap) {
    step_ = after_diagnosis(reply->data, master.address);
  } else {
    step_ = sap == kSetPrmSap ? Step::kConfiguration : Step::kDiagnosis;
  }
}

PollList::PollList(const Master& master, std::size_t station, std::size_t first, Link& link)
    : master_(&master), station_(station), first_(first), next_(master.slaves.size()) {
  for (const Slave& slave : master.slaves) slaves_.push_back({PolledSlave(slave, link), {}});
}

void PollList::skip_start_up(Address master, Link& link) {
  for (Entry& entry : slaves_) entry.state.skip_start_up(master, link);
  control_due_ = link.draw({{}, master_->global_control.value_or(Duration{})});
}

void PollList::restart() {
  for (Entry& entry : slaves_) entry.state.restart();
  next_ = slaves_.size();
}

// Global_Control tells of a change of mode at once, and repeats it.
void PollList::control(Link& link, const Requester& master) {
  const Fault* stop = link.faults.find(FaultKind::kClear, master.address, link.now);
  const bool clear = stop != nullptr ||
                     (master_->auto_clear && !std::ranges::all_of(slaves_, [](const auto& entry) {
                        return entry.state.is_up();
                      }));
  fail_safe_ = stop != nullptr && stop->bytes == 0;
  const bool changed = std::exchange(clear_, clear) != clear;
  if (!changed && (!master_->global_control || link.now < control_due_)) return;
  control_due_ = link.now + master_->global_control.value_or(Duration{});
  const std::array<std::uint8_t, 2> command{static_cast<std::uint8_t>(clear ? 0x02 : 0), 0};
  link.broadcast(master, kGlobalControlSap, kDpMasterSap, command);
}

void PollList::open(Link& link, const Requester& master, Observer& observer) {
  if (pending()) {
    cut_ = true;
    return;
  }
  if (slaves_.empty() || link.now < due_) return;
  if (started_) observer.on_cycle(station_, link.now - *started_, cut_);
  started_ = link.now;
  cut_ = false;
  next_ = 0;
  control(link, master);
  due_ = std::max(*started_ + master_->cycle.value_or(Duration{}),
                  link.now + master_->min_slave_interval);
}

void PollList::poll_next(Link& link, const Requester& master, Observer& observer) {
  static constexpr std::array<std::uint8_t, kMaxIoBytes> kZeros{};
  const std::size_t index = next_++;
  Entry& entry = slaves_[index];
  std::optional<Bytes> cleared;
  if (clear_) cleared = Bytes(kZeros).first(fail_safe_ ? 0 : entry.state.slave().outputs);
  const Request function = master_->poll_priority == 0 ? Request::kSrdHigh : Request::kSrdLow;
  if (!entry.state.poll(link, master, function, cleared)) return;
  if (entry.updated) observer.on_update(first_ + index, link.began() - *entry.updated);
  entry.updated = link.began();
}

}  // namespace fieldtap::models::profibus
