#pragma once

#include <functional>
#include <optional>
#include <string>

namespace fieldtap::monitor::inline history {

// For a file that SQLite refuses: whether it may be a damaged history, and not someone's notes.
bool may_be_history(const std::string& path);

// Sets a damaged history aside as PATH.damaged, and puts one with the rows that can be read in its
// place. Returns a sentence that says so, or nothing if it was cancelled. That, UserError and
// DatabaseError leave the file as it was.
std::optional<std::string> salvage(const std::string& path, const std::function<bool()>& cancelled);

}  // namespace fieldtap::monitor::inline history
