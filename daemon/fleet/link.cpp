#include "daemon/fleet/link.h"

#include <algorithm>
#include <condition_variable>
#include <random>

#include <fmt/format.h>
#include <nats/nats.h>

#include "daemon/base/log.h"
#include "daemon/base/system.h"
#include "daemon/fleet/subjects.h"
#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::fleet {
namespace {

using namespace std::chrono_literals;

// libnats counts these in milliseconds.
constexpr std::int64_t kConnectWithin = 4000;
constexpr std::int64_t kAnswerWithin = 4000;
constexpr std::int64_t kStoreWithin = 8000;
constexpr std::int64_t kPingEvery = 15'000;
constexpr std::int64_t kPollFor = 100;

constexpr Duration kIdleSignEvery = 1s;
constexpr Duration kLongestSilence = 6s;
constexpr Duration kAbandonedAfter = 15s;
constexpr Duration kDuplicateWindow = 2min;
constexpr int kClusterReplicas = 3;
// The server's flow control keeps a reader's queue below this.
constexpr int kQueuedBytes = 64 << 20;
constexpr int kQueuedMessages = 1'000'000;
constexpr std::int64_t kHeaderRoom = 1024;
constexpr std::size_t kMaxSecretBytes = 65'536;

template <auto Destroy>
struct Destroyer {
  template <typename T>
  void operator()(T* handle) const {
    Destroy(handle);
  }
};
template <typename T, auto Destroy>
using Owned = std::unique_ptr<T, Destroyer<Destroy>>;
using Message = Owned<natsMsg, natsMsg_Destroy>;
using Subscription = Owned<natsSubscription, natsSubscription_Destroy>;

std::string explain(natsStatus status) {
  natsStatus last = NATS_OK;
  const char* const detail = nats_GetLastError(&last);
  std::string_view text = detail != nullptr && last == status ? detail : natsStatus_GetText(status);
  // The library starts with its own file and line.
  if (const auto end = text.find("): "); text.starts_with('(') && end != std::string_view::npos)
    text.remove_prefix(end + 3);
  return printable(trim(text));
}

std::string read_secret(const std::string& path) {
  if (path.empty()) return "";
  std::string secret(trim(to_utf8(base::read_small_file(path, kMaxSecretBytes))));
  if (secret.empty()) throw UserError(path + ": it is empty; write the secret into it");
  return secret;
}

void check_file(natsStatus status, const std::string& path) {
  if (status != NATS_OK)
    throw UserError(fmt::format("{}: {}; give a PEM file", path, explain(status)));
}

const char* or_null(const std::string& text) { return text.empty() ? nullptr : text.c_str(); }

std::uint64_t number_in(std::string_view text) {
  return parse_number<std::uint64_t>(text).value_or(0);
}

std::string header_of(natsMsg* message, const char* key) {
  const char* value = nullptr;
  return natsMsgHeader_Get(message, key, &value) == NATS_OK ? value : "";
}

Delivery contents_of(natsMsg* message) {
  Delivery delivery{.subject = natsMsg_GetSubject(message)};
  if (const int size = natsMsg_GetDataLength(message); size > 0)
    delivery.bytes.assign(natsMsg_GetData(message), size);
  return delivery;
}

}  // namespace

struct Servers::Options {
  Owned<natsOptions, natsOptions_Destroy> handle;
  std::vector<monitor::NatsServer> servers;
  std::size_t next = 0;
  std::string user;
  std::string password;
  std::string token;

  // What a URL holds goes before what the files do.
  const monitor::NatsServer& choose() {
    const monitor::NatsServer& server = servers[next++ % servers.size()];
    const bool own = !server.user.empty() || !server.token.empty();
    natsOptions_SetURL(handle.get(), ("nats://" + server.address.text()).c_str());
    natsOptions_SetUserInfo(handle.get(), or_null(own ? server.user : user),
                            or_null(own ? server.password : password));
    natsOptions_SetToken(handle.get(), or_null(own ? server.token : token));
    return server;
  }

  void load_tls(const monitor::FleetConfig& config) const {
    if (natsOptions_SetSecure(handle.get(), true) != NATS_OK)
      throw UserError("this libnats has no TLS; install one that has");
    if (!config.tls_authority.empty()) {
      check_file(natsOptions_LoadCATrustedCertificates(handle.get(), config.tls_authority.c_str()),
                 config.tls_authority);
    }
    if (config.tls_certificate.empty()) return;
    check_file(natsOptions_LoadCertificatesChain(handle.get(), config.tls_certificate.c_str(),
                                                 config.tls_key.c_str()),
               config.tls_certificate);
  }
};

Servers::Servers(const monitor::FleetConfig& config) : options_(std::make_unique<Options>()) {
  if (config.tls_certificate.empty() != config.tls_key.empty())
    throw UserError("for NATS, a certificate and its key go together; give both");
  if (config.user.empty() != config.password_file.empty())
    throw UserError("for NATS, a user and a password file go together; give both");
  options_->servers = config.servers;
  options_->next = random_id() % config.servers.size();
  options_->user = config.user;
  options_->password = read_secret(config.password_file);
  options_->token = read_secret(config.token_file);

  natsOptions* handle = nullptr;
  if (const natsStatus status = natsOptions_Create(&handle); status != NATS_OK)
    throw UserError("libnats cannot start: " + explain(status));
  options_->handle.reset(handle);
  natsOptions_SetName(handle, "fieldtap");
  natsOptions_SetAllowReconnect(handle, false);
  natsOptions_SetTimeout(handle, kConnectWithin);
  natsOptions_SetWriteDeadline(handle, kStoreWithin);
  natsOptions_SetPingInterval(handle, kPingEvery);
  natsOptions_SetSendAsap(handle, true);
  // The library's own handler prints. The same errors come back from the next call.
  natsOptions_SetErrorHandler(
      handle, [](natsConnection*, natsSubscription*, natsStatus, void*) {}, nullptr);
  if (!config.credentials_file.empty()) {
    read_secret(config.credentials_file);
    natsOptions_SetUserCredentialsFromFiles(handle, config.credentials_file.c_str(), nullptr);
  }
  if (std::ranges::any_of(config.servers, &monitor::NatsServer::tls) ||
      !config.tls_authority.empty() || !config.tls_certificate.empty())
    options_->load_tls(config);
}

Servers::~Servers() = default;

struct Link::Handles {
  std::string server;
  Owned<natsConnection, natsConnection_Destroy> connection;
  Owned<jsCtx, jsCtx_Destroy> jetstream;
  Subscription stored;
  Subscription announced;
  std::uint64_t delivered = 0;
  base::SteadyTime last_sign;

  [[noreturn]] void fail(std::string_view action, std::string_view cause) const {
    // A refused permission shows only here; the request itself times out.
    const char* said = nullptr;
    if (connection && natsConnection_GetLastError(connection.get(), &said) == NATS_NOT_PERMITTED)
      cause = said;
    throw LinkError(fmt::format("{}: cannot {}: {}", server, action, printable(cause)));
  }

  void check(natsStatus status, std::string_view action) const {
    if (status == NATS_NO_RESPONDERS) fail(action, "JetStream is off, or has no leader");
    if (status != NATS_OK) fail(action, explain(status));
  }

  Subscription subscribe(const std::string& subjects) const {
    natsSubscription* handle = nullptr;
    check(natsConnection_SubscribeSync(&handle, connection.get(), subjects.c_str()), "subscribe");
    natsSubscription_SetPendingLimits(handle, kQueuedMessages, kQueuedBytes);
    return Subscription(handle);
  }

  Message next(const Subscription& subscription, std::int64_t wait) const {
    natsMsg* message = nullptr;
    const natsStatus status = natsSubscription_NextMsg(&message, subscription.get(), wait);
    if (status != NATS_TIMEOUT) check(status, "read");
    return Message(message);
  }

  void expect_delivered(std::string_view count) const {
    if (number_in(count) != delivered) fail("read", "a message was lost on the way");
  }

  // Answers the server's flow control, and turns its idle sign into a delivery.
  std::optional<Delivery> take_control(natsMsg* message, std::string reply) const {
    if (reply.empty()) reply = header_of(message, "Nats-Consumer-Stalled");
    if (!reply.empty()) {
      check(natsConnection_Publish(connection.get(), reply.c_str(), nullptr, 0), "read");
      return std::nullopt;
    }
    if (header_of(message, "Status") != "100") fail("read", "the server ended the delivery");
    expect_delivered(header_of(message, "Nats-Last-Consumer"));
    return Delivery{.sequence = number_in(header_of(message, "Nats-Last-Stream"))};
  }
};

Link::Link(Servers& servers) : handles_(std::make_unique<Handles>()) {
  handles_->server = servers.options_->choose().address.text();
  natsConnection* connection = nullptr;
  const natsStatus status = natsConnection_Connect(&connection, servers.options_->handle.get());
  handles_->check(status, "connect");
  handles_->connection.reset(connection);
  jsOptions options;
  jsOptions_Init(&options);
  options.Wait = kAnswerWithin;
  jsCtx* jetstream = nullptr;
  handles_->check(natsConnection_JetStream(&jetstream, connection, &options), "use JetStream");
  handles_->jetstream.reset(jetstream);
}

Link::~Link() = default;

const std::string& Link::server() const { return handles_->server; }

std::optional<StreamState> Link::stream() {
  jsStreamInfo* info = nullptr;
  jsErrCode code{};
  const natsStatus status =
      js_GetStreamInfo(&info, handles_->jetstream.get(), kStreamName, nullptr, &code);
  const Owned<jsStreamInfo, jsStreamInfo_Destroy> owned(info);
  if (status == NATS_NOT_FOUND || code == JSStreamNotFoundErr) return std::nullopt;
  handles_->check(status, "look up the stream");
  const char* const description = info->Config->Description;
  return StreamState{description != nullptr ? description : "", info->State.FirstSeq,
                     info->State.LastSeq};
}

void Link::create_stream(const StreamLimits& limits) {
  const std::string identity = fmt::format("fieldtap {:016x}", random_id());
  const std::string subjects = record_subjects("");
  const char* subject = subjects.c_str();
  jsStreamConfig config;
  jsStreamConfig_Init(&config);
  config.Name = kStreamName;
  config.Description = identity.c_str();
  config.Subjects = &subject;
  config.SubjectsLen = 1;
  config.Storage = js_FileStorage;
  config.MaxAge = limits.retention.count();
  config.Duplicates = std::min(kDuplicateWindow, limits.retention).count();
  config.Replicas = limits.replicas.value_or(kClusterReplicas);
  jsErrCode code{};
  natsStatus status = js_AddStream(nullptr, handles_->jetstream.get(), &config, nullptr, &code);
  if (code == JSStreamReplicasNotSupportedErr && !limits.replicas) {
    config.Replicas = 1;
    status = js_AddStream(nullptr, handles_->jetstream.get(), &config, nullptr, &code);
  }
  if (code != JSStreamNameExistErr) handles_->check(status, "create the stream");
}

std::size_t Link::largest_message() const {
  return std::max<std::int64_t>(
      0, natsConnection_GetMaxPayload(handles_->connection.get()) - kHeaderRoom);
}

Link::Stored Link::store(const std::string& subject, const std::string& id,
                         const std::string& bytes) {
  jsPubOptions options;
  jsPubOptions_Init(&options);
  options.MsgId = id.c_str();
  options.MaxWait = kStoreWithin;
  jsPubAck* ack = nullptr;
  const natsStatus status =
      js_Publish(&ack, handles_->jetstream.get(), subject.c_str(), bytes.data(),
                 static_cast<int>(bytes.size()), &options, nullptr);
  const Owned<jsPubAck, jsPubAck_Destroy> owned(ack);
  handles_->check(status, "publish");
  return {ack->Sequence, ack->Duplicate};
}

// It publishes on a condition that cannot hold, and the refusal names the sequence. Asking for the
// message would need a right with which a daemon could read every other site's.
std::optional<std::uint64_t> Link::last_on(const std::string& subject) {
  jsPubOptions options;
  jsPubOptions_Init(&options);
  options.ExpectLastSubjectSeq = std::uint64_t{1} << 59U;
  options.MaxWait = kStoreWithin;
  jsErrCode code{};
  const natsStatus status =
      js_Publish(nullptr, handles_->jetstream.get(), subject.c_str(), "", 0, &options, &code);
  if (code == jsErrCode{}) handles_->check(status, "publish");
  if (code != JSStreamWrongLastSequenceErr) return std::nullopt;
  const std::string refusal = explain(status);
  return parse_number<std::uint64_t>(std::string_view(refusal).substr(refusal.rfind(' ') + 1));
}

void Link::announce(const std::string& subject, const std::string& bytes) {
  handles_->check(natsConnection_Publish(handles_->connection.get(), subject.c_str(), bytes.data(),
                                         static_cast<int>(bytes.size())),
                  "publish");
}

// The consumer is this link's alone and holds no state worth keeping: its successor starts where
// the reader has got to.
void Link::follow(const std::string& subjects, std::uint64_t after, std::optional<Time> since) {
  const std::string inbox = fmt::format("_INBOX.{:016x}{:016x}", random_id(), random_id());
  handles_->stored = handles_->subscribe(inbox);
  jsConsumerConfig config;
  jsConsumerConfig_Init(&config);
  config.DeliverSubject = inbox.c_str();
  config.FilterSubject = subjects.c_str();
  config.DeliverPolicy = since ? js_DeliverByStartTime : js_DeliverByStartSequence;
  config.OptStartTime = since ? since->time_since_epoch().count() : 0;
  config.OptStartSeq = since ? 0 : after + 1;
  config.AckPolicy = js_AckNone;
  config.ReplayPolicy = js_ReplayInstant;
  config.FlowControl = true;
  config.Heartbeat = kIdleSignEvery.count();
  config.InactiveThreshold = kAbandonedAfter.count();
  config.Replicas = 1;
  config.MemoryStorage = true;
  handles_->check(
      js_AddConsumer(nullptr, handles_->jetstream.get(), kStreamName, &config, nullptr, nullptr),
      "read the stream");
  handles_->last_sign = base::steady_now();
}

std::optional<Delivery> Link::next_stored() {
  const Message message = handles_->next(handles_->stored, kPollFor);
  if (!message) {
    if (base::steady_now() - handles_->last_sign > kLongestSilence)
      handles_->fail("read", "the stream no longer answers");
    return std::nullopt;
  }
  handles_->last_sign = base::steady_now();
  const char* const reply_to = natsMsg_GetReply(message.get());
  const std::string reply = reply_to != nullptr ? reply_to : "";
  if (!reply.starts_with("$JS.ACK.")) return handles_->take_control(message.get(), reply);
  // $JS.ACK[.domain.account].stream.consumer.tries.sequence.delivered.time.pending
  const std::size_t first = token_at(reply, 9).empty() ? 5 : 7;
  ++handles_->delivered;
  handles_->expect_delivered(token_at(reply, first + 1));
  Delivery delivery = contents_of(message.get());
  delivery.sequence = number_in(token_at(reply, first));
  delivery.stored =
      Time{Duration{static_cast<std::int64_t>(number_in(token_at(reply, first + 2)))}};
  delivery.pending = number_in(token_at(reply, first + 3));
  return delivery;
}

void Link::listen(const std::string& subjects) {
  handles_->announced = handles_->subscribe(subjects);
}

std::optional<Delivery> Link::next_announced() {
  std::uint64_t queued = 0;
  handles_->check(natsSubscription_QueuedMsgs(handles_->announced.get(), &queued), "read");
  const Message message = queued > 0 ? handles_->next(handles_->announced, 1) : nullptr;
  return message ? std::optional(contents_of(message.get())) : std::nullopt;
}

void rest(const std::stop_token& stop, Duration time) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
}

// The random part keeps a fleet that lost its server from coming back all at once.
Duration retry_delay(int failures) {
  const Duration longest = std::min<Duration>(Duration{100ms} * failures, 5s);
  return longest / 2 + longest * static_cast<int>(random_id() % 100) / 200;
}

std::uint64_t random_id() {
  std::random_device device;
  return std::uniform_int_distribution<std::uint64_t>()(device);
}

}  // namespace fieldtap::fleet
