#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/capture/io/format.h"
#include "daemon/capture/pcap/link.h"

namespace fieldtap::capture::inline pcap {

bool starts_pcap(Bytes head);
bool starts_pcapng(Bytes head);

// Each reads one section. It ends where another pcap or pcapng starts, and leaves that unread.
std::unique_ptr<Source> open_pcap(OpenFile& file);
std::unique_ptr<Source> open_pcapng(OpenFile& file);

// What the readers of pcap and pcapng share: going from record to record, and past damage.
class ContainerSource : public Source {
 public:
  explicit ContainerSource(OpenFile& file)
      : file_(file), context_{file.options, batcher_, file.foreign_packets, file.input.name()} {}

  bool pump(FrameSink& sink) final;

 protected:
  static constexpr std::size_t kRun = 1024;

  enum class Stop : std::uint8_t { kNeedsMore, kDamage, kNextSection };
  enum class Guess : std::uint8_t { kNo, kYes, kNeedsMore };

  // Takes whole records off the front of `bytes`.
  virtual Stop read_records(Bytes& bytes) = 0;
  // After damage: whether a record starts here. Nothing follows the `last` bytes.
  virtual Guess guess_record(Bytes bytes, bool last) const = 0;
  // Packets were skipped with the damage.
  virtual void mark_loss() = 0;
  virtual void pause_links() = 0;
  virtual void finish_links() = 0;

  // Marks a packet of which the capture kept only a part.
  void mark_snapped(Frame& packet);
  void warn(const std::string& text) { batcher_.warn(file_.input.name() + ": " + text); }

  bool is_native() const { return big_endian_ == (std::endian::native == std::endian::big); }
  template <typename T>
  static T load_native(const std::uint8_t* at) {
    T value;
    std::memcpy(&value, at, sizeof value);
    return value;
  }
  template <typename T>
  T load(Bytes bytes, std::size_t offset) const {
    if (is_native()) [[likely]]
      return load_native<T>(bytes.data() + offset);
    return big_endian_ ? load_big_endian<T>(bytes, offset) : load_little_endian<T>(bytes, offset);
  }

  // Packets that need no special care go to their link in runs.
  // Only their times and bytes are ever set.
  std::vector<Frame> run_ = std::vector<Frame>(kRun);
  OpenFile& file_;
  FrameBatcher batcher_;
  LinkContext context_;
  bool big_endian_ = false;
  std::string damage_cause_;  // set with Stop::kDamage

 private:
  bool read_buffered();
  bool skip_damage();

  std::optional<std::uint64_t> damage_at_;
  bool looks_cut_ = false;
  bool starved_ = false;
  bool snapped_ = false;
};

}  // namespace fieldtap::capture::inline pcap
