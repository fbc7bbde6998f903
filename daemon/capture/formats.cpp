#include "daemon/capture/logic/formats.h"

#include <array>

#include <fmt/format.h>

#include "daemon/capture/exports/export_source.h"
#include "daemon/capture/formats.h"
#include "daemon/capture/pcap/container.h"
#include "daemon/capture/scope/csv.h"
#include "daemon/capture/sigrok_file.h"
#include "daemon/capture/stream/raw_source.h"
#include "daemon/capture/text/hex_source.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::capture {
namespace {

struct ForeignType {
  std::string_view magic;
  std::string_view what;
  std::string_view remedy = "give fieldtap a capture, a hex log or logic samples";
};

const ForeignType* foreign_type(Bytes head) {
  using namespace std::string_view_literals;
  constexpr auto kUnpack = "unpack it first"sv;
  constexpr auto kResave = "save it as pcapng with Wireshark or editcap"sv;
  static constexpr std::array kTypes{
      ForeignType{"PK\x03\x04", "a ZIP archive or an office document",
                  "unpack it, or export it as text"},
      ForeignType{"\xD0\xCF\x11\xE0", "an office document", "export it as text"},
      ForeignType{"{\\rtf", "an RTF document", "save it as plain text"},
      ForeignType{"\x1F\x8B\x08", "gzipped twice", kUnpack},
      ForeignType{"\xFD"
                  "7zXZ",
                  "compressed with xz", kUnpack},
      ForeignType{"\x28\xB5\x2F\xFD", "compressed twice", kUnpack},
      ForeignType{"\x50\x2A\x4D\x18", "compressed twice", kUnpack},
      ForeignType{"\x04\x22\x4D\x18", "compressed with lz4", kUnpack},
      ForeignType{"BZh", "compressed with bzip2", kUnpack},
      ForeignType{"7z\xBC\xAF", "a 7-Zip archive", kUnpack},
      ForeignType{"Rar!", "a RAR archive", kUnpack},
      ForeignType{"\x34\xCD\xB2\xA1", "a modified pcap", kResave},
      ForeignType{"snoop\0\0\0"sv, "a snoop capture", kResave},
      ForeignType{"GMBU", "a Network Monitor capture", kResave},
      ForeignType{"<SALEAE>", "a Saleae binary export", "export it as CSV"},
      ForeignType{"%PDF-", "a PDF document"},
      ForeignType{"\x89PNG", "a PNG image"},
      ForeignType{"\xFF\xD8\xFF\xE0", "a JPEG image"},
      ForeignType{"\xFF\xD8\xFF\xE1", "a JPEG image"},
      ForeignType{"GIF8", "a GIF image"},
      ForeignType{"\x7F"
                  "ELF",
                  "an ELF program"},
      ForeignType{"SQLite format", "an SQLite database"}};
  static constexpr ForeignType kTar{"ustar", "a tar archive", kUnpack};
  constexpr std::size_t kTarMagicAt = 257;

  const std::string_view text = text_of(head);
  for (const ForeignType& type : kTypes) {
    if (text.starts_with(type.magic)) return &type;
  }
  const bool tar = text.size() > kTarMagicAt && text.substr(kTarMagicAt).starts_with(kTar.magic);
  return tar && text[kTarMagicAt - 1] == '\0' ? &kTar : nullptr;
}

std::unique_ptr<Source> refuse_foreign_type(OpenFile& file) {
  const ForeignType& type = *foreign_type(file.input.buffered());
  throw UserError(fmt::format("{} is {}; {}", file.input.name(), type.what, type.remedy));
}

// Too short to show its byte order, but still better called cut than unknown.
bool is_pcapng_stub(Bytes head) {
  return head.size() < 12 && text_of(head).starts_with("\n\r\r\n");
}

}  // namespace

std::span<const Format> all_formats() {
  using Options = const InputOptions&;
  static const std::array kFormats{
      Format{[](Bytes head, Options) { return starts_pcapng(head) || is_pcapng_stub(head); },
             open_pcapng},
      Format{[](Bytes head, Options) { return starts_pcap(head); }, open_pcap},
      sigrok_format(),
      Format{[](Bytes head, Options) { return foreign_type(head) != nullptr; },
             refuse_foreign_type},
      export_format(),
      logic::vcd_format(),
      scope::csv_format(),
      logic::csv_format(),
      logic::raw_format(),
      Format{[](Bytes head, Options) { return is_hex_text(head); }, open_hex_text},
      Format{[](Bytes, Options) { return true; }, open_raw_bytes},
  };
  return kFormats;
}

}  // namespace fieldtap::capture
