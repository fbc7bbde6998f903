-- The IEEE 802.4 token bus. Experimental: its frame control codes are unverified. No frame states
-- its address length or bit order, so they are preferences.

local bus = Proto("token_bus", "IEEE 802.4 token bus (experimental)")
bus.prefs.long_addresses = Pref.bool("48-bit addresses", false, "Otherwise they have 16 bits")
bus.prefs.msb_first = Pref.bool("Frame control's first bit is the highest", false, "Otherwise it is the lowest")

local TYPES = {
  [0x00] = "claim_token", [0x01] = "solicit_successor_1", [0x02] = "solicit_successor_2",
  [0x03] = "who_follows", [0x04] = "resolve_contention", [0x08] = "token", [0x0C] = "set_successor",
  [0x40] = "LLC", [0x80] = "management", [0xC0] = "special",
}

local f = {
  fc = ProtoField.uint8("token_bus.fc", "Frame control", base.HEX),
  type = ProtoField.string("token_bus.type", "Type"),
  class = ProtoField.uint8("token_bus.class", "Access class", base.DEC),
  destination = ProtoField.uint64("token_bus.destination", "Destination", base.DEC),
  source = ProtoField.uint64("token_bus.source", "Source", base.DEC),
  data = ProtoField.bytes("token_bus.data", "Data"),
}
bus.fields = f

local damaged = ProtoExpert.new("token_bus.damaged", "Damaged frame", expert.group.MALFORMED, expert.severity.WARN)
bus.experts = { damaged }

local packet_flags = Field.new("frame.packet_flags")

local function code_of(fc)
  if bus.prefs.msb_first then return fc:uint() end
  local code = 0
  for i = 7, 0, -1 do code = code * 2 + fc:bitfield(i, 1) end
  return code
end

function bus.dissector(tvb, pinfo, root)
  pinfo.cols.protocol = "802.4"
  local tree = root:add(bus, tvb())
  local size = bus.prefs.long_addresses and 6 or 2
  local data_at, fcs_at = 1 + 2 * size, tvb:len() - 4
  if fcs_at < data_at or packet_flags() and packet_flags().value >= 0x1000000 then
    tree:add_proto_expert_info(damaged)
    pinfo.cols.info = "damaged"
    return
  end
  local code = code_of(tvb(0, 1))
  local name = TYPES[code >= 0x40 and bit.band(code, 0xC0) or code] or "unknown"
  tree:add(f.fc, tvb(0, 1))
  tree:add(f.type, tvb(0, 1), name)
  if code >= 0x40 then tree:add(f.class, tvb(0, 1), bit.band(code, 6)) end
  local destination, source = tvb(1, size), tvb(1 + size, size)
  tree:add_le(f.destination, destination)
  tree:add_le(f.source, source)
  if data_at < fcs_at then tree:add(f.data, tvb(data_at, fcs_at - data_at)) end
  pinfo.cols.src, pinfo.cols.dst = tostring(source:le_uint64()), tostring(destination:le_uint64())
  pinfo.cols.info = name
end
