#include "daemon/monitor/history/packing.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <deque>
#include <memory>
#include <stdexcept>
#include <vector>

#include <zstd.h>

#include "daemon/base/time_bins.h"
#include "daemon/report/build/merge.h"

// Each part is one zstd frame: the number of columns, the two lengths of each, and their bytes. A
// column holds the values of one field path, and columns stand in the order of their first use.
namespace fieldtap::monitor::inline history {
namespace packing {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;

constexpr std::string_view kZstdMagic = "\x28\xB5\x2F\xFD";
constexpr int kLevel = 5;
// A column of this size gets a zstd block, and so a code table, of its own.
constexpr std::size_t kOwnBlock = 600;
constexpr std::uint64_t kMostBytes = 256 << 20;
constexpr int kMostDepth = 32;
constexpr std::size_t kFractionBytes = 6;
constexpr std::size_t kRoughFractionBytes = 2;

// How a field is stored. A message's column lists its fields as number * 8 + form, and then 0.
enum class Form : std::uint8_t {
  kInteger,
  kReal,
  kFixed32,
  kBytes,
  kMessage,
  kDetail,  // a message, in the other part
  kRising,  // packed integers
  kRoughReal,
};
constexpr std::array<std::uint8_t, 8> kWireTypes{0, 1, 5, 2, 2, 2, 2, 1};

struct Malformed : std::exception {};

void put_varint(std::string& out, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) out.push_back(static_cast<char>(value | 0x80));
  out.push_back(static_cast<char>(value));
}

std::uint64_t zigzag(std::uint64_t step) { return step << 1 ^ (0 - (step >> 63)); }
std::uint64_t unzigzag(std::uint64_t code) { return code >> 1 ^ (0 - (code & 1)); }

struct Cursor {
  explicit Cursor(std::string_view bytes = {}) : at(bytes.data()), end(at + bytes.size()) {}

  std::uint64_t varint() {
    std::uint64_t value = 0;
    for (int shift = 0; shift < 64 && at != end; shift += 7) {
      const auto byte = static_cast<std::uint8_t>(*at++);
      value |= std::uint64_t{byte & 0x7FU} << shift;
      if (byte < 0x80) return value;
    }
    throw Malformed();
  }

  std::string_view take(std::uint64_t size) {
    if (size > static_cast<std::uint64_t>(end - at)) throw Malformed();
    return {std::exchange(at, at + size), static_cast<std::size_t>(size)};
  }

  std::uint64_t little_endian(std::size_t size) {
    std::uint64_t value = 0;
    int shift = 0;
    for (const char byte : take(size))
      value |= std::uint64_t{static_cast<std::uint8_t>(byte)} << std::exchange(shift, shift + 8);
    return value;
  }

  const char* at;
  const char* end;
};

void put_little_endian(std::string& out, std::uint64_t value, std::size_t size) {
  for (; size > 0; --size, value >>= 8) out.push_back(static_cast<char>(value));
}

// `Stream` is a string to write to, or a Cursor.
template <typename Stream>
struct Column {
  Stream heads;  // codes, lengths and differences
  Stream tails;  // what is left, which is of another nature
  std::uint64_t last = 0;
  std::vector<std::pair<std::uint64_t, Column*>> fields;

  template <typename Make>
  Column& field(std::uint64_t code, Make make) {
    for (const auto& [known, column] : fields) {
      if (known == code) return *column;
    }
    return *fields.emplace_back(code, make()).second;
  }
};

std::size_t fraction_bytes(Form form) {
  return form == Form::kReal ? kFractionBytes : kRoughFractionBytes;
}

class Packer {
 public:
  PackedReport pack(std::string_view wire) {
    message(Cursor(wire), v1::Bus::descriptor(), figures_.emplace_back(), false);
    return {compress(figures_), compress(detail_)};
  }

 private:
  using Out = Column<std::string>;

  static bool is_detail(const Descriptor* type, std::string_view wire) {
    if (type != v1::Comparison::descriptor()) return type == v1::Histogram::descriptor();
    v1::Comparison verdict;
    return verdict.ParseFromArray(wire.data(), static_cast<int>(wire.size())) &&
           verdict.has_station() && verdict.verdict() == v1::VERDICT_AGREES;
  }

  static Form form_of(std::uint64_t tag, const FieldDescriptor* field, Cursor in, bool in_detail) {
    switch (tag & 7) {
      case 0:
        return Form::kInteger;
      case 1:
        return in_detail && field != nullptr && field->type() == FieldDescriptor::TYPE_DOUBLE
                   ? Form::kRoughReal
                   : Form::kReal;
      case 5:
        return Form::kFixed32;
      case 2:
        break;
      default:
        throw Malformed();
    }
    static const FieldDescriptor* const bins = v1::Histogram::descriptor()->FindFieldByName("bins");
    if (field == bins) return Form::kRising;
    if (field == nullptr || field->message_type() == nullptr) return Form::kBytes;
    return !in_detail && is_detail(field->message_type(), in.take(in.varint())) ? Form::kDetail
                                                                                : Form::kMessage;
  }

  void message(Cursor in, const Descriptor* type, Out& own, bool in_detail) {
    while (in.at != in.end) {
      const std::uint64_t tag = in.varint();
      const FieldDescriptor* const field = type->FindFieldByNumber(static_cast<int>(tag >> 3));
      const Form form = form_of(tag, field, in, in_detail);
      const std::uint64_t code = (tag & ~std::uint64_t{7}) | static_cast<std::uint64_t>(form);
      const bool detail = in_detail || form == Form::kDetail;
      put_varint(own.heads, code);
      Out& column = own.field(code, [&] { return &(detail ? detail_ : figures_).emplace_back(); });
      if (form == Form::kMessage || form == Form::kDetail) {
        message(Cursor(in.take(in.varint())), field->message_type(), column, detail);
      } else {
        value(in, form, column);
      }
    }
    own.heads.push_back(0);
  }

  static void value(Cursor& in, Form form, Out& column) {
    if (form == Form::kInteger) {
      const std::uint64_t number = in.varint();
      put_varint(column.heads, zigzag(number - std::exchange(column.last, number)));
    } else if (form == Form::kFixed32) {
      column.tails += in.take(4);
    } else if (form == Form::kBytes) {
      const std::uint64_t size = in.varint();
      put_varint(column.heads, size);
      column.tails += in.take(size);
    } else if (form == Form::kRising) {
      rising(Cursor(in.take(in.varint())), column);
    } else {
      real(in.little_endian(8), fraction_bytes(form), column);
    }
  }

  // As runs of neighbours: the step to each run's first, and its length. A length of 0 ends them.
  static void rising(Cursor in, Out& column) {
    std::vector<std::uint64_t> numbers;
    while (in.at != in.end) numbers.push_back(in.varint());
    std::uint64_t next = column.last;
    for (std::size_t first = 0, end = 0; first < numbers.size(); first = end) {
      for (++end; end < numbers.size() && numbers[end] == numbers[end - 1] + 1;) ++end;
      put_varint(column.heads, end - first);
      put_varint(column.tails, zigzag(numbers[first] - next));
      next = numbers[end - 1] + 1;
    }
    column.heads.push_back(0);
    if (!numbers.empty()) column.last = numbers.front();
  }

  // Most are microseconds that were whole nanoseconds.
  static void real(std::uint64_t bits, std::size_t fraction, Out& column) {
    const auto number = std::bit_cast<double>(bits);
    const std::int64_t whole = std::abs(number) < 1e12 ? std::llround(number * 1000) : 0;
    if (std::bit_cast<std::uint64_t>(static_cast<double>(whole) / 1000) == bits) {
      const auto next = static_cast<std::uint64_t>(whole);
      return put_varint(column.heads, zigzag(next - std::exchange(column.last, next)) << 1);
    }
    put_varint(column.heads, bits >> (8 * kFractionBytes) << 1 | 1);
    put_little_endian(column.tails, bits >> (8 * (kFractionBytes - fraction)), fraction);
  }

  static std::string compress(const std::deque<Out>& columns) {
    if (columns.empty()) return "";
    std::vector<std::string> blocks(1);
    put_varint(blocks[0], columns.size());
    for (const Out& column : columns) {
      put_varint(blocks[0], column.heads.size());
      put_varint(blocks[0], column.tails.size());
    }
    // The long streams follow all the short ones.
    std::size_t size = 0;
    for (const Out& column : columns) {
      for (const std::string* stream : {&column.heads, &column.tails})
        (stream->size() < kOwnBlock ? blocks[0] : blocks.emplace_back()) += *stream;
    }
    for (const std::string& block : blocks) size += block.size();
    thread_local const std::unique_ptr<ZSTD_CCtx, std::size_t (*)(ZSTD_CCtx*)> context(
        ZSTD_createCCtx(), &ZSTD_freeCCtx);
    ZSTD_CCtx_reset(context.get(), ZSTD_reset_session_only);
    ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, kLevel);
    ZSTD_CCtx_setParameter(context.get(), ZSTD_c_checksumFlag, 1);
    ZSTD_CCtx_setPledgedSrcSize(context.get(), size);
    std::string packed(ZSTD_compressBound(size) + 8 * blocks.size(), '\0');
    ZSTD_outBuffer out{packed.data(), packed.size(), 0};
    for (const std::string& block : blocks) {
      ZSTD_inBuffer in{block.data(), block.size(), 0};
      const auto then = &block == &blocks.back() ? ZSTD_e_end : ZSTD_e_flush;
      if (ZSTD_compressStream2(context.get(), &out, &in, then) != 0) throw Malformed();
    }
    packed.resize(out.pos);
    return packed;
  }

  std::deque<Out> figures_;
  std::deque<Out> detail_;
};

class Unpacker {
 public:
  explicit Unpacker(const PackedReport& packed) {
    if (!figures_.read(packed.figures)) throw Malformed();
    has_detail_ = detail_.read(packed.detail);
  }

  std::string wire() {
    std::string out;
    message(*figures_.next(), false, 0, out);
    return out;
  }

 private:
  using In = Column<Cursor>;

  struct Part {
    bool read(std::string_view packed) {
      const std::uint64_t size = ZSTD_getFrameContentSize(packed.data(), packed.size());
      if (size > kMostBytes) return false;
      bytes.resize(size);
      if (ZSTD_decompress(bytes.data(), size, packed.data(), packed.size()) != size) return false;
      Cursor in(bytes);
      std::vector<std::pair<Cursor*, std::uint64_t>> streams;
      for (std::uint64_t count = in.varint(); count > 0; --count) {
        In& column = columns.emplace_back();
        streams.emplace_back(&column.heads, in.varint());
        streams.emplace_back(&column.tails, in.varint());
      }
      for (const bool is_long : {false, true}) {
        for (const auto& [stream, length] : streams) {
          if ((length >= kOwnBlock) == is_long) *stream = Cursor(in.take(length));
        }
      }
      return true;
    }

    In* next() {
      if (used == columns.size()) throw Malformed();
      return &columns[used++];
    }

    std::string bytes;
    std::deque<In> columns;
    std::size_t used = 0;
  };

  // Puts their length before the bytes from `start` on.
  static void close(std::string& out, std::size_t start) {
    std::string length;
    put_varint(length, out.size() - start);
    out.insert(start, length);
  }

  void message(In& own, bool in_detail, int depth, std::string& out) {
    if (depth > kMostDepth || out.size() > kMostBytes) throw Malformed();
    while (const std::uint64_t code = own.heads.varint()) {
      const auto form = static_cast<Form>(code & 7);
      const bool detail = in_detail || form == Form::kDetail;
      if (detail && !has_detail_) continue;
      In& column = own.field(code, [&] { return (detail ? detail_ : figures_).next(); });
      put_varint(out, (code & ~std::uint64_t{7}) | kWireTypes[code & 7]);
      const std::size_t start = out.size();
      if (form == Form::kMessage || form == Form::kDetail) {
        message(column, detail, depth + 1, out);
      } else {
        value(column, form, out);
      }
      if (kWireTypes[code & 7] == 2) close(out, start);
    }
  }

  static void value(In& column, Form form, std::string& out) {
    if (form == Form::kInteger) {
      put_varint(out, column.last += unzigzag(column.heads.varint()));
    } else if (form == Form::kFixed32) {
      out += column.tails.take(4);
    } else if (form == Form::kBytes) {
      out += column.tails.take(column.heads.varint());
    } else if (form == Form::kRising) {
      rising(column, out);
    } else {
      put_little_endian(out, real(column, fraction_bytes(form)), 8);
    }
  }

  static void rising(In& column, std::string& out) {
    std::uint64_t next = column.last;
    for (bool first = true; std::uint64_t length = column.heads.varint(); first = false) {
      next += unzigzag(column.tails.varint());
      if (first) column.last = next;
      if (length > kMostBytes) throw Malformed();
      for (; length > 0; --length) put_varint(out, next++);
    }
  }

  static std::uint64_t real(In& column, std::size_t fraction) {
    const std::uint64_t head = column.heads.varint();
    if ((head & 1) != 0) {
      return head >> 1 << (8 * kFractionBytes) | column.tails.little_endian(fraction)
                                                     << (8 * (kFractionBytes - fraction));
    }
    column.last += unzigzag(head >> 1);
    return std::bit_cast<std::uint64_t>(
        static_cast<double>(static_cast<std::int64_t>(column.last)) / 1000);
  }

  Part figures_;
  Part detail_;
  bool has_detail_ = false;
};

// Plain rows have no checksum, and a damaged histogram could make a merge take all memory.
bool is_sound(v1::Bus& bus) {
  bool sound = true;
  report::for_each_summary(bus, [&](const v1::Summary& summary) {
    const auto& bins = summary.histogram().bins();
    sound = sound && bins.size() == summary.histogram().counts_size() &&
            std::ranges::is_sorted(bins) &&
            (bins.empty() || *bins.rbegin() <= base::bin_of(Duration::max()));
  });
  return sound && bus.has_start();
}

}  // namespace
}  // namespace packing

bool PackedReport::is_plain() const { return !figures.starts_with(packing::kZstdMagic); }

PackedReport pack(const v1::Bus& bus) {
  std::string wire = bus.SerializeAsString();
  try {
    return packing::Packer().pack(wire);
  } catch (const packing::Malformed&) {
    // A row from the fleet may have unknown fields of any kind.
    return {std::move(wire), ""};
  }
}

std::optional<v1::Bus> unpack(const PackedReport& packed) {
  std::optional<v1::Bus> bus(std::in_place);
  try {
    if (packed.is_plain() ? bus->ParseFromString(packed.figures) && packing::is_sound(*bus)
                          : bus->ParseFromString(packing::Unpacker(packed).wire()))
      return bus;
  } catch (const packing::Malformed&) {
    return std::nullopt;
  }
  return std::nullopt;
}

}  // namespace fieldtap::monitor::inline history
