-- Foundation Fieldbus H1. Experimental: most frame control codes are unverified.

local h1 = Proto("ff_h1", "Foundation Fieldbus H1 (experimental)")

local F, LF, LFPP = 0x04, 0x0C, 0x0F
local NODE, ADDRESS = "node", "address"
-- Service, code, which of the bits L, F and PP it has, and the addresses that follow.
local LAYOUTS = {
  { "PT", 0x30, 0x07, to = NODE, duration = true }, { "RT", 0x34, 0 }, { "RI", 0x20, 0, duration = true },
  { "PN", 0x26, 0, to = NODE }, { "PR", 0x27, 0 }, { "CL", 0x01, 0, from = NODE },
  { "TL", 0x06, 0, to = NODE }, { "WK", 0x00, 0, to = NODE }, { "CT", 0x10, F },
  { "TD", 0x11, F, from = NODE }, { "IDLE", 0x12, F }, { "SR", 0x13, F, from = NODE },
  { "CD", 0xF0, LFPP, to = ADDRESS, from = ADDRESS }, { "CD", 0xB0, LFPP, to = ADDRESS },
  { "CA", 0xE0, LFPP, to = ADDRESS, from = ADDRESS }, { "CA", 0xA0, LFPP, to = ADDRESS },
  { "ED", 0xC0, LFPP, to = ADDRESS, from = ADDRESS }, { "ED", 0x80, LFPP, to = ADDRESS },
  { "DT", 0xD0, LFPP, to = ADDRESS, from = ADDRESS }, { "DT", 0x90, LFPP, to = ADDRESS },
  { "DT", 0x50, LFPP, from = ADDRESS }, { "DT", 0x90, F }, { "DT", 0x50, F },
  { "EC", 0xF0, LF, to = ADDRESS, from = ADDRESS }, { "EC", 0xE0, LF, from = ADDRESS },
  { "DC", 0x70, LF, to = ADDRESS, from = ADDRESS }, { "DC", 0x60, LF, from = ADDRESS },
  { "RC", 0x71, LF, to = ADDRESS, from = ADDRESS }, { "RC", 0x61, LF, from = ADDRESS },
  { "RQ", 0xC0, F, to = ADDRESS, from = ADDRESS }, { "RR", 0xD0, F, to = ADDRESS, from = ADDRESS },
  { "ES", 0x80, LF, to = ADDRESS, duration = true },
}

local f = {
  fc = ProtoField.uint8("ff_h1.fc", "Frame control", base.HEX),
  service = ProtoField.string("ff_h1.service", "Service"),
  priority = ProtoField.string("ff_h1.priority", "Priority"),
  destination = ProtoField.uint8("ff_h1.destination", "Destination node", base.DEC),
  source = ProtoField.uint8("ff_h1.source", "Source node", base.DEC),
  duration = ProtoField.uint16("ff_h1.duration_octets", "Duration, octet times", base.DEC),
  data = ProtoField.bytes("ff_h1.data", "Data"),
}
h1.fields = f

local damaged = ProtoExpert.new("ff_h1.damaged", "Damaged frame", expert.group.MALFORMED, expert.severity.WARN)
h1.experts = { damaged }

local packet_flags = Field.new("frame.packet_flags")

local function layout_of(fc)
  for _, layout in ipairs(LAYOUTS) do
    local code, free = layout[2], layout[3]
    if bit.band(fc, 0xFF - free) == code and (free % 4 == 0 or fc % 4 ~= 0) then return layout end
  end
end

local function octets_of(slot, is_long)
  return slot == NODE and 1 or slot == ADDRESS and (is_long and 4 or 2) or 0
end

function h1.dissector(tvb, pinfo, root)
  pinfo.cols.protocol = "FF H1"
  local tree = root:add(h1, tvb())
  if tvb:len() < 3 or packet_flags() and packet_flags().value >= 0x1000000 then
    tree:add_proto_expert_info(damaged)
    pinfo.cols.info = "damaged"
    return
  end
  local fc, at, fcs_at = tvb(0, 1):uint(), 1, tvb:len() - 2
  tree:add(f.fc, tvb(0, 1))
  pinfo.cols.info = "unknown"
  local layout = layout_of(fc) or {}
  local is_long = bit.band(fc, layout[3] or 0, 0x08) ~= 0
  local to, from = octets_of(layout.to, is_long), octets_of(layout.from, is_long)
  if layout[1] and at + to + from + (layout.duration and 2 or 0) <= fcs_at then
    pinfo.cols.info = layout[1]
    tree:add(f.service, tvb(0, 1), layout[1])
    if layout[3] % 4 ~= 0 then tree:add(f.priority, tvb(0, 1), ({ "urgent", "normal", "time-available" })[fc % 4]) end
    for _, address in ipairs({ { to, f.destination, "dst" }, { from, f.source, "src" } }) do
      if address[1] > 0 then
        -- The node stands before the selector.
        local node = tvb(at + math.max(0, address[1] - 2), 1)
        tree:add(address[2], node)
        pinfo.cols[address[3]] = tostring(node:uint())
        at = at + address[1]
      end
    end
    if layout.duration then
      tree:add(f.duration, tvb(at, 2))
      at = at + 2
    end
  end
  if at < fcs_at then tree:add(f.data, tvb(at, fcs_at - at)) end
end
