#include "daemon/cli/options/input.h"

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <thread>
#include <utility>

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/capture/open.h"
#include "daemon/capture/read_ahead.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline options {
namespace {

constexpr std::size_t kWarningsKept = 50;
constexpr std::chrono::milliseconds kBarAfter{500};
constexpr std::chrono::milliseconds kBarEvery{100};

std::optional<BitRate> parse_baud(std::string_view text) {
  if (equals_ignoring_case(text, "auto")) return std::nullopt;
  return parse_bit_rate(text);
}

}  // namespace

void declare_input_options(Arguments& arguments, capture::InputOptions& options) {
  arguments.option("--bus", "BUS", store(options.bus, parse_protocol),
                   protocol_names() + ", where the input does not show it");
  arguments.option("--baud", "N", store(options.baud, parse_baud),
                   "The bus's bit rate, such as 1.5M, or auto");
  arguments.option("--sample-rate", "N", store(options.sample_rate, parse_frequency),
                   "The input is raw logic samples, a byte each, or counts samples, at this rate");
  arguments.option(
      "--channel", "CHANNEL", store(options.channel),
      "The logic channel that carries the bus, by number or name, or an export's analyzer");
}

void FileSink::read(const std::vector<std::string>& paths, const capture::InputOptions& options) {
  read(capture::open_files(paths, options), paths);
}

void FileSink::read(std::unique_ptr<capture::Source> source,
                    const std::vector<std::string>& paths) {
  // Frames from a pipe must not wait for a batch to fill.
  const bool ahead = std::thread::hardware_concurrency() > 1 &&
                     std::ranges::all_of(paths, [](const std::string& path) {
                       std::error_code ignored;
                       return path != "-" && std::filesystem::is_regular_file(path, ignored);
                     });
  // The frames of a plain capture cost less to find than to copy to another thread.
  if (ahead && !std::ranges::all_of(paths, capture::is_plain_capture))
    source = capture::read_ahead(std::move(source));

  using Clock = std::chrono::steady_clock;
  const bool on_terminal = shows_progress() && isatty(STDERR_FILENO) != 0;
  auto next_bar = Clock::now() + kBarAfter;
  try {
    while (wants_more() && source->pump(*this)) {
      if (!on_terminal || Clock::now() < next_bar) continue;
      next_bar = Clock::now() + kBarEvery;
      if (const auto progress = source->progress()) draw_bar(*progress);
    }
  } catch (...) {
    erase_bar();
    throw;
  }
  erase_bar();
}

void FileSink::on_warning(const std::string& text) {
  if (warnings_.size() > kWarningsKept) return;
  warnings_.push_back(warnings_.size() < kWarningsKept ? printable(text, std::string::npos)
                                                       : "further warnings are left out");
  erase_bar();
  fmt::print(stderr, "fieldtap: warning: {}\n", warnings_.back());
}

void FileSink::draw_bar(double progress) {
  constexpr int kWidth = 40;
  const int done = std::clamp(static_cast<int>(progress * kWidth), 0, kWidth);
  fmt::print(stderr, "\r[{:#<{}}{:<{}}] {:3.0f} %", "", done, "", kWidth - done, progress * 100);
  bar_shown_ = true;
}

void FileSink::erase_bar() {
  if (std::exchange(bar_shown_, false)) std::fputs("\r\033[K", stderr);
}

}  // namespace fieldtap::cli::inline options
