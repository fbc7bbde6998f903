#include <algorithm>
#include <cstdio>
#include <exception>
#include <filesystem>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/format.h>

#include "daemon/base/suggestion.h"
#include "daemon/cli/commands/commands.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

// The build writes it.
extern "C" const char* fieldtap_commit();

namespace fieldtap::cli {
namespace {

class Cli11Arguments final : public Arguments {
 public:
  explicit Cli11Arguments(CLI::App& app) : app_(app) {}

  void flag(const std::string& names, bool& target, const std::string& help) override {
    app_.add_flag_callback(names, [&target] { target = true; }, help);
  }

  void option(const std::string& names, const std::string& value_name, Setter set,
              const std::string& help) override {
    const auto take = [names, set = std::move(set)](const CLI::results_t& values) {
      try {
        for (const auto& value : values) set(value);
      } catch (const UserError& error) {
        throw UserError(names.substr(names.rfind(',') + 1) + ": " + error.what());
      }
      return true;
    };
    app_.add_option(names, CLI::callback_t(take), help)->type_name(value_name)->take_all();
  }

  void positional(const std::string& name, std::string& target, const std::string& help) override {
    app_.add_option(name, target, help)->type_name("")->required();
  }

  void positionals(const std::string& name, std::vector<std::string>& target, int at_least,
                   const std::string& help) override {
    app_.add_option(name, target, help)->type_name("")->required(at_least > 0);
  }

  void footer(const std::string& text) override { app_.footer(text); }

 private:
  CLI::App& app_;
};

// Last first, as CLI11 takes them. Wireshark runs an extcap with no command before its options.
std::vector<std::string> arguments_of(int argc, char** argv) {
  std::vector<std::string> arguments;
  for (int i = argc - 1; i > 0; --i) arguments.emplace_back(argv[i]);
  const std::string_view first = argc > 1 ? argv[1] : "";
  if (first.starts_with("--extcap-") || first == "--capture") arguments.emplace_back("extcap");
  return arguments;
}

void refuse_unknown_command(std::string_view typed, const std::vector<CommandEntry>& commands) {
  std::vector<std::string_view> names;
  names.reserve(commands.size());
  for (const auto& entry : commands) names.emplace_back(entry.name);
  if (typed.starts_with('-') || std::ranges::find(names, typed) != names.end()) return;
  std::string advice = base::suggestion(typed, names);
  std::error_code ignored;
  if (advice.starts_with("use") && std::filesystem::exists(typed, ignored))
    advice = "did you mean 'fieldtap analyze " + std::string(typed) + "'?";
  if (typed == "help" || typed == "version")
    advice = "did you mean '--" + std::string(typed) + "'?";
  throw UserError("there is no command '" + std::string(typed) + "'; " + advice);
}

// For the first option that the command does not have, if it has one like it.
void refuse_mistyped_option(const CLI::App& command) {
  std::vector<std::string> names;
  for (const CLI::Option* option : command.get_options()) {
    for (const std::string& name : option->get_lnames()) names.push_back("--" + name);
  }
  for (const std::string& extra : command.remaining()) {
    if (extra.size() <= 2 || !extra.starts_with("--")) continue;
    const std::string typed = extra.substr(0, extra.find('='));
    const std::string advice =
        base::suggestion(typed, std::vector<std::string_view>(names.begin(), names.end()));
    if (advice.starts_with("use")) return;
    throw UserError(fmt::format("{} has no option '{}'; {}", command.get_name(), typed, advice));
  }
}

ExitStatus dispatch(int argc, char** argv) {
  CLI::App app("A passive analyzer for PROFIBUS, MVB and other token buses.", "fieldtap");
  app.set_version_flag("--version",
                       std::string("fieldtap " FIELDTAP_VERSION ", commit ") + fieldtap_commit());
  app.require_subcommand(0, 1);
  const auto commands = all_commands();
  for (const auto& entry : commands) {
    Cli11Arguments arguments(*app.add_subcommand(entry.name, entry.summary));
    entry.command->declare(arguments);
  }
  if (argc > 1) refuse_unknown_command(argv[1], commands);
  try {
    app.parse(arguments_of(argc, argv));
  } catch (const CLI::Success& help_or_version) {
    app.exit(help_or_version);
    return ExitStatus::kDone;
  } catch (const CLI::ParseError& error) {
    const auto chosen = app.get_subcommands();
    if (!chosen.empty()) refuse_mistyped_option(*chosen.front());
    const std::string command = chosen.empty() ? "" : chosen.front()->get_name() + " ";
    throw UserError(error.what() + ("; see 'fieldtap " + command + "--help'"));
  }
  for (const auto& entry : commands) {
    if (app.got_subcommand(entry.name)) return entry.command->run();
  }
  std::fputs(app.help().c_str(), stderr);
  return ExitStatus::kBadInput;
}

}  // namespace
}  // namespace fieldtap::cli

int main(int argc, char** argv) {
  try {
    const auto status = fieldtap::cli::dispatch(argc, argv);
    if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return static_cast<int>(status);
    std::perror("fieldtap: cannot write the output");
  } catch (const std::exception& error) {
    std::fflush(stdout);
    // It may quote a file, which must neither break the line nor steer the terminal.
    constexpr std::size_t kLongestError = 4000;
    std::fprintf(stderr, "fieldtap: %s\n",
                 fieldtap::printable(error.what(), kLongestError).c_str());
  }
  return static_cast<int>(fieldtap::cli::ExitStatus::kBadInput);
}
