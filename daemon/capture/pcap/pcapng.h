#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/capture/io/source.h"

// What the reader and the writer of pcapng share. docs/inputs.md describes the recording format.
namespace fieldtap::capture::inline pcap::pcapng {

inline constexpr std::uint32_t kSectionBlock = 0x0A0D0D0A;
inline constexpr std::uint32_t kInterfaceBlock = 1;
inline constexpr std::uint32_t kObsoletePacketBlock = 2;
inline constexpr std::uint32_t kSimplePacketBlock = 3;
inline constexpr std::uint32_t kStatisticsBlock = 5;
inline constexpr std::uint32_t kPacketBlock = 6;
inline constexpr std::uint32_t kByteOrderMagic = 0x1A2B3C4D;

inline constexpr std::uint16_t kComment = 1;
inline constexpr std::uint16_t kShbApplication = 4;
inline constexpr std::uint16_t kIfName = 2;
inline constexpr std::uint16_t kIfDescription = 3;
inline constexpr std::uint16_t kIfSpeed = 8;
inline constexpr std::uint16_t kIfTsresol = 9;
inline constexpr std::uint16_t kIfTsoffset = 14;
inline constexpr std::uint16_t kEpbFlags = 2;
inline constexpr std::uint16_t kEpbDropcount = 4;
inline constexpr std::uint16_t kIsbIfdrop = 5;
inline constexpr std::uint16_t kIsbOsdrop = 7;

inline constexpr std::uint16_t kLinkUpperPdu = 252;
inline constexpr std::uint16_t kLinkProfibus = 257;
inline constexpr std::uint16_t kDissectorNameTag = 12;

inline constexpr int kRecordingVersion = 1;

constexpr std::size_t padded(std::size_t size) { return (size + 3) / 4 * 4; }

// What stands before each frame of this bus in link type 252.
ByteVector upper_pdu_header(Protocol protocol);

// The nearest of the error bits in epb_flags, and back.
std::uint32_t error_flags(Damage damage);
Damage flagged_damage(std::uint32_t flags);

// What pcapng has no field for is written as words in comments, which other tools show and keep.

struct InterfaceNote {
  int version = kRecordingVersion;
  StreamId stream = 0;
  // Above zero where this interface takes over from an earlier one of the same stream.
  std::uint32_t revision = 0;
  std::optional<Time> follows;
  bool knows_bus = false;  // set by parsing, where there is a decoder for the bus named
  StreamInfo info;         // but for name and bit rate, which have fields
};

std::string to_comment(const InterfaceNote& note);
// Empty for another program's comment. Of a later version, only the version is set.
std::optional<InterfaceNote> parse_interface_note(std::string_view comment);

// Appends nothing for a valid frame on an unknown line.
void append_frame_note(std::string& comment, const Frame& frame);
// Changes nothing for a comment that is not wholly such a note.
void apply_frame_note(std::string_view comment, Frame& frame);

// A frame's reads have a comment of their own, which a reader that does not know it passes over.
void append_reads_note(std::string& comment, const Frame& frame);
// Returns false, and changes nothing, for a comment that is not wholly such a note.
bool parse_reads_note(std::string_view comment, const Frame& frame, std::vector<Read>& reads);

}  // namespace fieldtap::capture::inline pcap::pcapng
