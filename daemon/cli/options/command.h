#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace fieldtap::cli::inline options {

enum class ExitStatus : std::uint8_t { kDone = 0, kCheckFailed = 1, kBadInput = 2 };

// Declares a command's arguments. It hides CLI11, which is too slow to compile in every command.
// Names are as in "--json" or "-o,--output".
class Arguments {
 public:
  // Takes one value. A UserError from it is reported with the option's name.
  using Setter = std::function<void(const std::string&)>;

  virtual ~Arguments() = default;

  virtual void flag(const std::string& names, bool& target, const std::string& help) = 0;
  // `value_name` is shown in the help: "TIME". The setter runs each time the option is given.
  virtual void option(const std::string& names, const std::string& value_name, Setter set,
                      const std::string& help) = 0;
  // One required argument.
  virtual void positional(const std::string& name, std::string& target,
                          const std::string& help) = 0;
  // The remaining arguments, of which there must be `at_least` so many.
  virtual void positionals(const std::string& name, std::vector<std::string>& target, int at_least,
                           const std::string& help) = 0;
  // Text after the options in the help, for examples.
  virtual void footer(const std::string& text) = 0;
};

// A setter that assigns the value as it is, or after `parse`.
template <typename T>
Arguments::Setter store(T& target) {
  return [&target](const std::string& text) { target = text; };
}

template <typename T, typename Parse>
Arguments::Setter store(T& target, Parse parse) {
  return [&target, parse](const std::string& text) { target = parse(text); };
}

// Reads a decimal or 0x-prefixed whole number. Throws UserError.
std::uint64_t parse_unsigned(std::string_view text);

class Command {
 public:
  virtual ~Command() = default;
  virtual void declare(Arguments& arguments) = 0;
  // Throws UserError for bad usage or unreadable input.
  virtual ExitStatus run() = 0;
};

}  // namespace fieldtap::cli::inline options
