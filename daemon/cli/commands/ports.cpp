#include <algorithm>
#include <array>
#include <filesystem>

#include <fmt/format.h>
#include <grp.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/capture/live/devices.h"
#include "daemon/capture/sampler/child_process.h"
#include "daemon/cli/options/command.h"
#include "daemon/report/render/table.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline commands {
namespace {

using capture::Device;

class Ports final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.option(
        "--root", "DIR", store(root_),
        "Look at the sys and dev in this folder, such as a container's view of its host");
    arguments.footer("It opens no port, so it is safe while they are attached to a running bus.");
  }

  ExitStatus run() override {
    if (std::error_code ignored; !std::filesystem::is_directory(root_ / "sys", ignored)) {
      throw UserError(printable((root_ / "sys").string()) +
                      " is not there; mount sysfs, or name the folder above it with --root");
    }
    const std::vector<Device> devices = capture::find_devices(root_);
    for (const Device& device : devices) {
      if (&device != devices.data()) fmt::print("\n");
      print(device);
    }
    if (std::ranges::all_of(devices, is_built_in)) {
      fmt::print(
          "{}No USB serial adapter or logic analyzer was found. Plug one in; 'sudo dmesg' shows "
          "whether Linux\nsees it. For a serial-to-Ethernet converter, run 'fieldtap serve --tcp "
          "HOST:PORT --baud N'.\n",
          devices.empty() ? "" : "\n");
    }
    return ExitStatus::kDone;
  }

 private:
  static bool is_built_in(const Device& device) {
    return device.kind == Device::Kind::kBuiltInSerial;
  }
  static bool is_analyzer(const Device& device) { return device.kind == Device::Kind::kAnalyzer; }

  static void row(std::string_view label, std::string_view text) {
    if (!text.empty()) fmt::print("{}", report::wrap(fmt::format("  {:<13}", label), trim(text)));
  }

  void print(const Device& device) const {
    constexpr std::array kKinds{"USB serial adapter", "built-in serial port", "logic analyzer"};
    fmt::print("{}: {}\n", device.node, kKinds[static_cast<std::size_t>(device.kind)]);
    if (!is_built_in(device)) {
      row("Chip", fmt::format("{} (USB {}{}{})", device.chip.empty() ? "Unknown" : device.chip,
                              device.usb_id, device.product.empty() ? "" : ", ", device.product));
      row("Stable name", device.stable_name.empty() ? "None, since udev has made no link to it."
                                                    : device.stable_name);
    }
    row("Top rate", top_rate(device));
    row("Good for", use(device));
    row("Note", device.caveat);
    row("Permission", permission(device));
    if (is_analyzer(device)) row("Needs", missing_packages());
    // On one line, to be copied.
    fmt::print("  {:<13}fieldtap serve {} {}\n", "Command",
               is_analyzer(device) ? "--sigrok" : "--serial",
               shell_word(device.stable_name.empty() ? device.node : device.stable_name));
  }

  static std::string top_rate(const Device& device) {
    if (!device.top_rate) return "Unknown";
    if (is_analyzer(device)) return fmt::format("{:g} MHz", device.top_rate->per_second() / 1e6);
    return to_string(*device.top_rate);
  }

  static std::string use(const Device& device) {
    if (is_analyzer(device)) {
      return "MVB, and PROFIBUS up to 6 Mbit/s, with exact stamps and both lines of a dual bus. It "
             "needs an isolated RS-485 receiver in front.";
    }
    if (is_built_in(device))
      return "Slow PROFIBUS, if it is an RS-485 port; most are RS-232. It cannot receive MVB.";
    // PROFIBUS has no rate between these.
    std::string limit;
    for (const std::uint32_t rate : {500'000U, 1'500'000U, 3'000'000U, 12'000'000U}) {
      if (device.top_rate >= BitRate{rate}) limit = " up to " + to_string(BitRate{rate});
    }
    return fmt::format(
        "PROFIBUS{}, if it has an RS-485 transceiver for the bus's rate. It cannot receive MVB.",
        limit);
  }

  std::string permission(const Device& device) const {
    const std::string node = root_ / device.node.substr(1);
    struct stat status{};
    if (::stat(node.c_str(), &status) != 0)
      return device.node + " is missing. In a container, pass the device in.";
    if (::access(node.c_str(), is_analyzer(device) ? R_OK | W_OK : R_OK) == 0) return "Granted";
    const mode_t needed = is_analyzer(device) ? S_IRGRP | S_IWGRP : S_IRGRP;
    // NOLINTNEXTLINE(concurrency-mt-unsafe): this command has one thread
    const group* const owners = ::getgrgid(status.st_gid);
    if (owners != nullptr && status.st_gid != 0 && (status.st_mode & needed) == needed) {
      return fmt::format("Denied. Run 'sudo usermod -aG {} $USER', and log in again.",
                         printable(owners->gr_name));
    }
    return is_analyzer(device) ? "Denied. Install sigrok-cli, whose udev rules give the analyzer "
                                 "to the group plugdev, and plug it in again."
                               : "Denied. Give it to the group dialout with a udev rule.";
  }

  std::string missing_packages() const {
    std::string packages = capture::find_program("sigrok-cli") ? "" : " sigrok-cli";
    const auto has_firmware = [this](std::string_view prefix) {
      std::error_code ignored;
      return std::filesystem::exists(
          root_ / prefix / "share/sigrok-firmware/fx2lafw-saleae-logic.fw", ignored);
    };
    if (!has_firmware("usr") && !has_firmware("usr/local")) packages += " sigrok-firmware-fx2lafw";
    return packages.empty() ? "" : "sudo apt install" + packages;
  }

  // Part of a link's name comes from the device.
  static std::string shell_word(const std::string& text) {
    if (text.find_first_of(" \"'`$&;|<>()[]{}*?!\\") == std::string::npos) return text;
    std::string quoted = "'";
    for (const char c : text) quoted += c == '\'' ? "'\\''" : std::string(1, c);
    return quoted + "'";
  }

  std::filesystem::path root_ = "/";
};

}  // namespace

std::unique_ptr<Command> make_ports() { return std::make_unique<Ports>(); }

}  // namespace fieldtap::cli::inline commands
