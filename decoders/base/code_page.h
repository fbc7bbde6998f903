#pragma once

#include <string_view>

// A file that is not Unicode is read as Windows-1252. These tell where that guess looks wrong.
namespace fieldtap::inline basics {

// Whether some of a file's bytes are not UTF-8, UTF-16 or UTF-32.
bool is_in_code_page(std::string_view file);

// For text from such a file, after to_utf8: whether a Western language could have written it.
bool looks_western(std::string_view text);

}  // namespace fieldtap::inline basics
