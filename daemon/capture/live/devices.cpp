#include "daemon/capture/live/devices.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <fstream>

#include <fmt/format.h>

#include "decoders/base/text.h"

namespace fieldtap::capture::inline live {
namespace {

namespace fs = std::filesystem;

struct SerialChip {
  std::string_view driver;
  std::string_view release;  // bcdDevice, or empty for any
  std::string_view product;  // part of the product's name, or empty for any
  std::string_view name;
  std::uint32_t top_rate;  // zero if unknown
  std::string_view caveat;
};

constexpr std::string_view kFewRates = "It cannot run at 45.45, 93.75 or 187.5 kbit/s.";

// As Linux's drivers tell them apart and limit them. The first that fits is taken.
constexpr auto kSerialChips = std::to_array<SerialChip>({
    {"ftdi_sio", "0400", "", "FT232B", 3'000'000},
    {"ftdi_sio", "0500", "", "FT2232C", 3'000'000},
    {"ftdi_sio", "0600", "", "FT232R", 3'000'000},
    {"ftdi_sio", "0700", "", "FT2232H", 12'000'000},
    {"ftdi_sio", "0800", "", "FT4232H", 12'000'000},
    {"ftdi_sio", "0900", "", "FT232H", 12'000'000},
    {"ftdi_sio", "1000", "", "FT-X", 3'000'000},
    {"ftdi_sio", "", "", "FTDI", 0},
    // The driver asks the chip for its part number, and sysfs has only the name that it gives.
    {"cp210x", "", "CP2102N", "CP2102N", 3'000'000},
    {"cp210x", "", "CP2104", "CP2104", 2'000'000},
    {"cp210x", "", "CP2108", "CP2108", 2'000'000},
    {"cp210x", "", "CP2102", "CP2102", 1'000'000, kFewRates},
    {"cp210x", "", "CP2103", "CP2103", 1'000'000, kFewRates},
    {"cp210x", "", "", "CP210x", 0, "Its family's top rates are from 0.9 to 3 Mbit/s."},
    {"ch341-uart", "", "", "CH340 or CH341", 3'000'000,
     "It reports no parity errors or overruns, and others report success only up to 500 kbit/s."},
    {"pl2303", "", "", "PL2303", 0, "Its family's top rates are from 1.2 to 12 Mbit/s."},
});

// Those of sigrok's driver fx2lafw. Most cheap analyzers give the first id.
constexpr auto kFx2Ids = std::to_array<std::string_view>({"0925:3881", "04b4:8613", "08a9:0005",
                                                          "08a9:0009", "08a9:0014", "08a9:0015",
                                                          "16d0:0498", "1d50:608c", "1d50:608d"});
constexpr std::uint32_t kFx2TopRate = 24'000'000;
constexpr std::uint32_t kHighSpeedMegabits = 480;

std::string attribute(const fs::path& file) {
  std::array<char, 256> text{};
  std::ifstream(file).getline(text.data(), text.size());
  return printable(trim(text.data()));
}

std::uint32_t number_in(const fs::path& file) {
  const std::string text = attribute(file);
  std::uint32_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

// Empty for a link that leads nowhere.
fs::path resolved(const fs::path& path) {
  std::error_code ignored;
  return fs::canonical(path, ignored);
}

// With ttyUSB2 before ttyUSB10.
std::vector<fs::path> entries_of(const fs::path& folder) {
  std::vector<fs::path> entries;
  std::error_code error;
  for (fs::directory_iterator it(folder, error); !error && it != end(it); it.increment(error))
    entries.push_back(it->path());
  std::ranges::sort(entries, {}, [](const fs::path& path) {
    const std::string name = path.filename();
    return std::tuple(name.substr(0, name.find_first_of("0123456789")), name.size(), name);
  });
  return entries;
}

std::string usb_id_of(const fs::path& usb) {
  const std::string vendor = attribute(usb / "idVendor");
  return vendor.empty() ? "" : vendor + ':' + attribute(usb / "idProduct");
}

Device usb_device(const fs::path& usb, Device::Kind kind) {
  const std::string name = attribute(usb / "manufacturer") + ' ' + attribute(usb / "product");
  return {.kind = kind, .usb_id = usb_id_of(usb), .product = std::string(trim(name))};
}

// Without a serial number, two adapters of a kind get the same name in by-id.
std::string stable_name_of(const fs::path& root, const std::string& tty, bool has_serial) {
  const std::string usual = has_serial ? "dev/serial/by-id" : "dev/serial/by-path";
  for (const std::string& folder : {std::string("dev/fieldtap"), usual}) {
    for (const fs::path& link : entries_of(root / folder)) {
      std::error_code ignored;
      if (fs::read_symlink(link, ignored).filename() == tty)
        return printable(fmt::format("/{}/{}", folder, link.filename().string()), 1000);
    }
  }
  return "";
}

Device usb_serial(const fs::path& root, const fs::path& tty, const fs::path& usb) {
  Device device = usb_device(usb, Device::Kind::kUsbSerial);
  device.stable_name = stable_name_of(root, tty.filename(), !attribute(usb / "serial").empty());
  const std::string driver = resolved(tty / "device/driver").filename();
  const std::string release = attribute(usb / "bcdDevice");
  const auto* const chip = std::ranges::find_if(kSerialChips, [&](const SerialChip& known) {
    return known.driver == driver && (known.release.empty() || known.release == release) &&
           device.product.find(known.product) != std::string::npos;
  });
  if (chip == kSerialChips.end()) return device;
  device.chip = chip->name;
  device.caveat = chip->caveat;
  if (chip->top_rate != 0) device.top_rate = BitRate{chip->top_rate};
  return device;
}

std::optional<Device> serial_port(const fs::path& root, const fs::path& tty) {
  for (fs::path above = resolved(tty / "device"); above.has_relative_path();
       above = above.parent_path()) {
    if (!usb_id_of(above).empty()) return usb_serial(root, tty, above);
  }
  // Linux makes several ttyS whether or not there is a UART, and gives the empty ones type 0.
  if (number_in(tty / "type") == 0) return std::nullopt;
  Device device{.kind = Device::Kind::kBuiltInSerial,
                .stable_name = printable("/dev/" + tty.filename().string())};
  const std::uint32_t top_rate = number_in(tty / "uartclk") / 16;
  if (top_rate != 0 && tty.filename().string().starts_with("ttyS")) {
    device.top_rate = BitRate{top_rate};
    device.caveat = "It may run only at whole fractions of its top rate.";
  }
  return device;
}

void add_analyzers(const fs::path& root, std::vector<Device>& devices) {
  std::vector<fs::path> analyzers = entries_of(root / "sys/bus/usb/devices");
  std::erase_if(analyzers, [](const fs::path& usb) {
    return std::ranges::find(kFx2Ids, usb_id_of(usb)) == kFx2Ids.end();
  });
  for (const fs::path& usb : analyzers) {
    Device device = usb_device(usb, Device::Kind::kAnalyzer);
    const std::uint32_t bus = number_in(usb / "busnum");
    const std::uint32_t address = number_in(usb / "devnum");
    device.node = fmt::format("/dev/bus/usb/{:03}/{:03}", bus, address);
    device.chip = "FX2";
    device.top_rate = BitRate{kFx2TopRate};
    device.stable_name = "fx2lafw";
    const auto alike = [&](const fs::path& other) { return usb_id_of(other) == device.usb_id; };
    if (std::ranges::count_if(analyzers, alike) > 1) {
      device.stable_name += fmt::format(":conn={}.{}", bus, address);
      device.caveat =
          "Only its USB address tells it from another, and that changes when it is plugged in or "
          "gets its firmware. ";
    } else if (analyzers.size() > 1) {
      device.stable_name +=
          fmt::format(":conn={}.{}", attribute(usb / "idVendor"), attribute(usb / "idProduct"));
    }
    if (const auto speed = number_in(usb / "speed"); speed != 0 && speed < kHighSpeedMegabits)
      device.caveat += "Its USB link is too slow; plug it into a USB 2.0 port, without a hub.";
    devices.push_back(std::move(device));
  }
}

}  // namespace

std::vector<Device> find_devices(const fs::path& root) {
  std::vector<Device> devices;
  for (const fs::path& tty : entries_of(root / "sys/class/tty")) {
    auto device = serial_port(root, tty);
    if (!device) continue;
    device->node = printable("/dev/" + tty.filename().string());
    devices.push_back(*std::move(device));
  }
  add_analyzers(root, devices);
  std::ranges::stable_partition(
      devices, [](const Device& device) { return device.kind != Device::Kind::kBuiltInSerial; });
  return devices;
}

}  // namespace fieldtap::capture::inline live
