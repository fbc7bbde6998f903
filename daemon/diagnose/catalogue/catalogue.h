#pragma once

#include <string>
#include <string_view>

#include "fieldtap/v1/event.pb.h"
#include "fieldtap/v1/finding.pb.h"

namespace fieldtap::diagnose::inline catalogue {

// All that is said about one kind of finding, wherever it is shown.
struct Entry {
  v1::FindingKind kind;
  v1::Severity severity;
  v1::Severity mild;  // where `recognised` says so
  std::string_view meaning;
  std::string_view recognised;
  std::string_view advice;  // it follows the evidence in a finding's text
};

const Entry& entry_for(v1::FindingKind kind);

// docs/findings.md.
std::string findings_page();

}  // namespace fieldtap::diagnose::inline catalogue
