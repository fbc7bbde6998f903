#include <array>

#include "daemon/monitor/config/settings.h"
#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::monitor::inline config {
namespace {

constexpr std::size_t kLongestSiteName = 64;
constexpr std::size_t kMaxNatsServers = 32;

// It must not quote the text, which may hold a password.
[[noreturn]] void refuse_nats_url() {
  throw UserError("it is not a NATS URL; write it like nats://HOST:4222 or tls://HOST");
}

std::string login_part(std::string_view text) {
  bool sound = true;
  std::string plain = percent_decoded(text, &sound);
  if (!sound) refuse_nats_url();
  return plain;
}

NatsServer parse_nats_url(std::string_view url) {
  NatsServer server{.tls = starts_with_ignoring_case(url, "tls://")};
  if (server.tls || starts_with_ignoring_case(url, "nats://")) url.remove_prefix(url.find(':') + 3);
  if (url.find("://") != std::string_view::npos) refuse_nats_url();
  if (const std::size_t at = url.rfind('@'); at != std::string_view::npos) {
    const std::string_view login = url.substr(0, at);
    const std::size_t colon = login.find(':');
    if (colon == std::string_view::npos) {
      server.token = login_part(login);
    } else {
      server.user = login_part(login.substr(0, colon));
      server.password = login_part(login.substr(colon + 1));
    }
    url.remove_prefix(at + 1);
  }
  if (url.ends_with('/')) url.remove_suffix(1);
  if (url.find(',') != std::string_view::npos || printable(url) != url) refuse_nats_url();
  const bool has_port = !url.ends_with(']') && url.find(':') != std::string_view::npos;
  try {
    server.address = Endpoint::parse(std::string(url) + (has_port ? "" : ":4222"));
  } catch (const UserError&) {
    refuse_nats_url();
  }
  return server;
}

// A password may hold a comma, so only one that a scheme follows starts another URL.
void add_nats_urls(FleetConfig& config, const std::string& text) {
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end =
        std::min({text.find(",nats://", start), text.find(",tls://", start), text.size()});
    if (config.servers.size() == kMaxNatsServers) throw UserError("give 32 servers at most");
    config.servers.push_back(parse_nats_url(std::string_view(text).substr(start, end - start)));
    start = end + 1;
  }
}

template <std::string FleetConfig::* Member>
void set_fleet_text(FleetConfig& config, const std::string& text) {
  config.*Member = text;
}

// Those that only a daemon has come first.
constexpr std::size_t kPublisherSettings = 2;
constexpr auto kFleetSettings = std::to_array<Setting<FleetConfig>>({
    {"site", [](FleetConfig& c, const std::string& v) { c.site = parse_site_name(v); }, "NAME",
     "--site", "The plant or vehicle that the fleet lists these buses under (the host's name)"},
    {"heartbeat",
     [](FleetConfig& c, const std::string& v) { c.heartbeat = time_within(v, "0.1s", "1h"); },
     "TIME"},
    {"url", add_nats_urls, "URL...", "--nats",
     "The fleet's NATS server, as nats://HOST[:PORT] or tls://HOST[:PORT]; may be repeated"},
    {"user", set_fleet_text<&FleetConfig::user>, "NAME", "--nats-user", "Log in to NATS as this"},
    {"password_file", set_fleet_text<&FleetConfig::password_file>, "FILE", "--nats-password-file",
     "That user's password"},
    {"token_file", set_fleet_text<&FleetConfig::token_file>, "FILE", "--nats-token-file",
     "Log in to NATS with this token"},
    {"credentials", set_fleet_text<&FleetConfig::credentials_file>, "FILE", "--nats-credentials",
     "Log in to NATS with this .creds file"},
    {"tls_authority", set_fleet_text<&FleetConfig::tls_authority>, "FILE", "--nats-tls-authority",
     "Use TLS to NATS, and trust this PEM certificate"},
    {"tls_certificate", set_fleet_text<&FleetConfig::tls_certificate>, "FILE",
     "--nats-tls-certificate", "Show NATS this PEM chain"},
    {"tls_key", set_fleet_text<&FleetConfig::tls_key>, "FILE", "--nats-tls-key",
     "That certificate's PEM key"},
});

}  // namespace

std::span<const Setting<FleetConfig>> fleet_settings() { return kFleetSettings; }

std::span<const Setting<FleetConfig>> nats_settings() {
  return fleet_settings().subspan(kPublisherSettings);
}

std::string parse_site_name(const std::string& text) {
  if (text.empty() || printable(text, kLongestSiteName) != text ||
      text.find('/') != std::string::npos)
    throw UserError("a site's name has 1 to 64 bytes, and no '/' or control character");
  return text;
}

}  // namespace fieldtap::monitor::inline config
