#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "daemon/cli/commands/commands.h"
#include "daemon/diagnose/catalogue/catalogue.h"
#include "decoders/base/error.h"
#include "decoders/codec.h"

namespace fieldtap::cli::inline commands {
namespace {

// Notes down what a command declares.
struct Synopsis final : Arguments {
  struct Entry {
    std::string names;
    std::string value_name;
    std::string help;
  };

  void flag(const std::string& names, bool& /*target*/, const std::string& help) override {
    options.push_back({names, "", help});
  }
  void option(const std::string& names, const std::string& value_name, Setter /*set*/,
              const std::string& help) override {
    options.push_back({names, value_name, help});
  }
  void positional(const std::string& name, std::string& /*target*/,
                  const std::string& help) override {
    operands.push_back({name, "", help});
  }
  void positionals(const std::string& name, std::vector<std::string>& /*target*/, int /*at_least*/,
                   const std::string& help) override {
    operands.push_back({name + "...", "", help});
  }
  void footer(const std::string& text) override { closing = text; }

  std::vector<Entry> operands;
  std::vector<Entry> options;
  std::string closing;
};

std::string roff(std::string_view text) {
  std::string escaped = "\\&";
  for (const char c : text) {
    if (c == '\n') {
      escaped += "\n.br\n\\&";
    } else {
      escaped.append(c == '\\' || c == '-' ? "\\" : "").push_back(c);
    }
  }
  return escaped;
}

std::string man_page() {
  std::string page =
      ".\\\" -*- coding: UTF-8 -*-\n.TH FIELDTAP 1 \"\" \"fieldtap " FIELDTAP_VERSION R"("
.SH NAME
fieldtap \- passive analyzer and capture daemon for PROFIBUS and MVB
.SH SYNOPSIS
.B fieldtap
.I command
.RI [ arguments ]
.SH DESCRIPTION
fieldtap listens to a fieldbus or reads a capture, measures token rotation and message delays,
and compares them with queueing models. It never transmits.
Times carry a unit: 1500bit, 0.6ms, 2s, 60d.
.SH COMMANDS
)";
  for (const auto& entry : all_commands()) {
    Synopsis synopsis;
    entry.command->declare(synopsis);
    page += ".SS " + entry.name;
    for (const auto& operand : synopsis.operands) page += " " + operand.names;
    page += "\n" + roff(entry.summary) + ".\n";
    for (const auto* list : {&synopsis.operands, &synopsis.options}) {
      for (const auto& [names, value_name, help] : *list) {
        page += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}\n", roff(names), roff(value_name),
                            roff(help));
      }
    }
    if (!synopsis.closing.empty()) page += ".PP\n" + roff(synopsis.closing) + "\n";
  }
  return page + R"(.SH EXIT STATUS
0 when done, whatever the bus's health; 1 when a check asked for with \-\-fail\-on failed;
2 for bad usage or unreadable input.
.SH FILES
.TP
.I /etc/fieldtap/fieldtap.toml
The service's configuration.
.TP
.I /usr/share/fieldtap
Examples, sample captures and the protobuf schema.
.TP
.I /usr/share/doc/fieldtap
The full documentation.
)";
}

std::string bash_completion() {
  std::string commands;
  std::string cases;
  for (const auto& entry : all_commands()) {
    Synopsis synopsis;
    entry.command->declare(synopsis);
    std::string words = "--help";
    for (const auto& option : synopsis.options) words += " " + option.names;
    std::ranges::replace(words, ',', ' ');
    commands += entry.name + " ";
    cases += fmt::format("      {}) words='{}' ;;\n", entry.name, words);
  }
  std::vector<std::string_view> buses;
  for (const Codec* codec : all_codecs()) buses.push_back(codec->traits.name);
  return fmt::format(R"(_fieldtap() {{
  local words=
  if ((COMP_CWORD == 1)); then
    words='{}--help --version'
  elif [[ $3 == --bus ]]; then
    words='{}'
  elif [[ $2 == -* ]]; then
    case ${{COMP_WORDS[1]}} in
{}    esac
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")
}}
complete -o default -F _fieldtap fieldtap
)",
                     commands, fmt::join(buses, " "), cases);
}

class Manual final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional(
        "FORMAT", format_,
        "man for the manual page, bash for shell completion, or findings for what each means");
  }

  ExitStatus run() override {
    static const std::map<std::string, std::string (*)()> writers{
        {"man", man_page}, {"bash", bash_completion}, {"findings", diagnose::findings_page}};
    if (!writers.contains(format_)) throw UserError("the format is man, bash or findings");
    fmt::print("{}", writers.at(format_)());
    return ExitStatus::kDone;
  }

 private:
  std::string format_;
};

}  // namespace

std::unique_ptr<Command> make_manual() { return std::make_unique<Manual>(); }

}  // namespace fieldtap::cli::inline commands
