#include "daemon/fleet/subjects.h"

#include <fmt/format.h>

#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::fleet {
namespace {

constexpr std::size_t kSiteToken = 3;

// Dots, spaces and wildcards mean something in a subject. No two names give the same token.
std::string escaped(std::string_view name) {
  std::string token;
  for (const char c : name) {
    if (is_digit(c) || (to_lower(c) >= 'a' && to_lower(c) <= 'z') || c == '-' || c == '_') {
      token += c;
    } else {
      token += fmt::format("%{:02X}", static_cast<std::uint8_t>(c));
    }
  }
  return token;
}

std::string subjects_under(std::string_view kind, std::string_view site) {
  return fmt::format("fieldtap.v1.{}.{}>", kind, site.empty() ? "" : escaped(site) + '.');
}

}  // namespace

std::string subject_of(const v1::FleetRecord& record) {
  return fmt::format("fieldtap.v1.history.{}.{}.{}", escaped(record.site()), escaped(record.bus()),
                     record.has_minute() ? "minute" : "event");
}

std::string subject_of(const v1::FleetHeartbeat& heartbeat) {
  return fmt::format("fieldtap.v1.status.{}.{}", escaped(heartbeat.site()),
                     escaped(heartbeat.status().name()));
}

std::string record_subjects(std::string_view site) { return subjects_under("history", site); }
std::string heartbeat_subjects(std::string_view site) { return subjects_under("status", site); }

std::string site_in(std::string_view subject) {
  return percent_decoded(token_at(subject, kSiteToken));
}

std::string_view token_at(std::string_view subject, std::size_t index) {
  for (; index > 0; --index) {
    const std::size_t dot = subject.find('.');
    if (dot == std::string_view::npos) return {};
    subject.remove_prefix(dot + 1);
  }
  return subject.substr(0, subject.find('.'));
}

}  // namespace fieldtap::fleet
