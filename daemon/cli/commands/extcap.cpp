#include <algorithm>
#include <filesystem>

#include <fmt/format.h>

#include "daemon/capture/live/serial.h"
#include "daemon/capture/pcap/pcapng.h"
#include "daemon/capture/pcap/pcapng_writer.h"
#include "daemon/cli/options/client_options.h"
#include "daemon/cli/options/input.h"
#include "decoders/base/text.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::cli::inline commands {
namespace {

constexpr std::string_view kDaemonInterface = "fieldtap-daemon";
// Alone it takes --port. Followed by a dash and a device's name, it is that port.
constexpr std::string_view kSerialInterface = "fieldtap-serial";

std::vector<std::string> usb_serial_ports() {
  std::vector<std::string> names;
  std::error_code unreadable;
  for (const auto& entry : std::filesystem::directory_iterator("/dev", unreadable)) {
    std::string name = entry.path().filename();
    const bool plain =
        std::ranges::all_of(name, [](unsigned char c) { return std::isalnum(c) != 0; });
    if (plain && (name.starts_with("ttyUSB") || name.starts_with("ttyACM")))
      names.push_back(std::move(name));
  }
  std::ranges::sort(names);
  return names;
}

// Wireshark's external capture interface. Wireshark ends a capture with SIGTERM, and everything is
// flushed as it comes, so no handler is needed.
class Extcap final : public Command {
 public:
  void declare(Arguments& arguments) override {
    const auto ignore = [](const std::string& /*value*/) {};
    arguments.flag("--extcap-interfaces", list_, "List the interfaces");
    arguments.option("--extcap-interface", "NAME", store(interface_),
                     "The interface that is meant");
    arguments.flag("--extcap-dlts", link_types_, "List its link type");
    arguments.flag("--extcap-config", settings_, "List its settings");
    arguments.option("--extcap-version", "VERSION", ignore, "Wireshark's version");
    arguments.option("--extcap-capture-filter", "FILTER", store(filter_), "Must be empty");
    arguments.flag("--capture", capture_, "Write pcapng to the FIFO");
    arguments.option("--fifo", "PATH", store(fifo_), "Where to write");
    arguments.option("--port", "DEV", store(port_), "The serial port");
    declare_input_options(arguments, input_);
    declare_client_options(arguments, client_);
    arguments.option("--name", "NAME", store(bus_), "The daemon's bus, if it has several");
    arguments.footer("Wireshark runs this through a link to fieldtap in its extcap folder.");
  }

  ExitStatus run() override {
    if (list_) {
      list_interfaces();
    } else if (interface_ != kDaemonInterface && !interface_.starts_with(kSerialInterface)) {
      throw UserError("give --extcap-interfaces, or one of the interfaces that it lists");
    } else if (link_types_) {
      fmt::print("dlt {{number={}}}{{name=WIRESHARK_UPPER_PDU}}{{display=Fieldbus frames}}\n",
                 capture::pcapng::kLinkUpperPdu);
    } else if (settings_) {
      list_settings();
    } else if (capture_) {
      capture();
    } else if (!filter_.empty()) {
      // Any output tells Wireshark that the filter it is checking is not valid.
      fmt::print("use a display filter instead\n");
    }
    return ExitStatus::kDone;
  }

 private:
  class Writer final : public capture::PcapngWriter {
    using capture::PcapngWriter::PcapngWriter;
    // Wireshark shows standard error when the capture ends.
    void on_warning(const std::string& text) override {
      fmt::print(stderr, "fieldtap: {}\n", text);
    }
  };

  static void list_interfaces() {
    const auto offer = [](std::string_view value, std::string_view display) {
      fmt::print("interface {{value={}}}{{display=fieldtap: {}}}\n", value, display);
    };
    fmt::print("extcap {{version={}}}{{display=fieldtap}}\n", FIELDTAP_VERSION);
    offer(kDaemonInterface, "a running daemon");
    offer(kSerialInterface, "any serial port");
    for (const auto& name : usb_serial_ports())
      offer(fmt::format("{}-{}", kSerialInterface, name), "/dev/" + name);
  }

  void list_settings() const {
    int number = 0;
    const auto offer = [&](std::string_view call, std::string_view display, std::string_view rest) {
      fmt::print("arg {{number={}}}{{call={}}}{{display={}}}{}\n", number++, call, display, rest);
    };
    if (interface_ == kDaemonInterface) {
      offer("--grpc", "gRPC address",
            fmt::format("{{type=string}}{{default={}}}", monitor::kDefaultGrpcAddress));
      offer("--name", "Bus, if there are several", "{type=string}");
      offer("--token-file", "Token file", "{type=fileselect}");
      offer("--tls", "Use TLS", "{type=boolflag}");
      offer("--tls-authority", "TLS certificate to trust", "{type=fileselect}");
      return;
    }
    offer("--baud", "Bit rate", "{type=selector}");
    fmt::print("value {{arg=0}}{{value=auto}}{{display=Find it}}{{default=true}}\n");
    for (const auto& entry : profibus::kRates) {
      fmt::print("value {{arg=0}}{{value={}}}{{display={}}}\n", entry.rate.per_second(),
                 to_string(entry.rate));
    }
    if (interface_ == kSerialInterface)
      offer("--port", "Port", "{type=string}{required=true}{placeholder=/dev/ttyUSB0}");
  }

  void capture() {
    if (fifo_.empty()) throw UserError("--capture needs --fifo");
    // The FIFO is opened before anything else can fail, since Wireshark waits for that.
    if (interface_ == kDaemonInterface) {
      capture::OutputFile fifo(fifo_);
      refuse_filter();
      v1::DownloadCaptureRequest request;
      request.set_bus(bus_);
      request.set_follow(true);
      api::Client(client_).capture(request, [&](const v1::DownloadCaptureResponse& piece) {
        fifo.write(bytes_of(piece.data()));
        return true;
      });
      return;
    }
    Writer writer(fifo_);
    refuse_filter();
    if (interface_ != kSerialInterface)
      port_ = "/dev/" + interface_.substr(kSerialInterface.size() + 1);
    if (port_.empty()) throw UserError("name the port in the interface's settings");
    for (const auto port = capture::open_serial(port_, input_); port->pump(writer);) writer.flush();
  }

  void refuse_filter() const {
    if (!trim(filter_).empty())
      throw UserError("capture filters do not apply to a fieldbus; use a display filter");
  }

  bool list_ = false;
  bool link_types_ = false;
  bool settings_ = false;
  bool capture_ = false;
  std::string interface_;
  std::string filter_;
  std::string fifo_;
  std::string port_;
  std::string bus_;
  capture::InputOptions input_;
  api::ClientOptions client_;
};

}  // namespace

std::unique_ptr<Command> make_extcap() { return std::make_unique<Extcap>(); }

}  // namespace fieldtap::cli::inline commands
