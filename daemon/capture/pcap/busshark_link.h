#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "daemon/capture/pcap/link.h"

namespace fieldtap::capture::inline pcap {

// Ethernet, and Linux's two cooked forms of it.
bool may_carry_busshark(std::uint16_t link_type);

// The Ethernet address in `options.channel`, which selects one device. Throws UserError.
std::optional<ByteVector> wanted_sender(const InputOptions& options);

// One stream for each device that sends BusShark frames. Other packets are passed over. Live, the
// first stream is announced at once.
std::unique_ptr<Link> make_busshark_link(std::uint16_t link_type, const std::string& name,
                                         bool live, const LinkContext& context);

}  // namespace fieldtap::capture::inline pcap
