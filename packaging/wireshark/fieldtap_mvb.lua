-- The Multifunction Vehicle Bus, in the frame layout of fieldtap's recordings. Field values match
-- those of `fieldtap decode --json`.

local mvb = Proto("mvb", "Multifunction Vehicle Bus")

local BURST, MASTER, SLAVE, TRAILER = 0, 1, 2, 3
local KINDS = { [BURST] = "burst", [MASTER] = "master", [SLAVE] = "slave", [TRAILER] = "trailer" }
local SERVICES = {
  [0] = "Process_Data", "Process_Data", "Process_Data", "Process_Data", "Process_Data",
  [8] = "Mastership_Transfer", [9] = "General_Event", [12] = "Message_Data", [13] = "Group_Event",
  [14] = "Single_Event", [15] = "Device_Status",
}
local NAMES_DEVICE = { [8] = true, [12] = true, [14] = true, [15] = true }
local IS_EVENT_POLL = { [9] = true, [13] = true, [14] = true }
local REASONS = {
  [0] = "no error", "failure", "the bus cannot send", "too many connections", "connect time-out",
  "send time-out", "reply time-out", "alive time-out", "out of local memory", "out of remote memory",
  "cancelled by the partner", "already done", "bad address format", "no such reply expected",
  "too many calls", "reply too long", "duplicate conversation", "own address unknown", "no replier ready",
  "too many repliers", "call too long", "unknown destination", "train inauguration", "try later",
  "destination not registered", "destination not registered in the gateway",
  "origin not registered in the gateway", "repeat time-out",
}
-- A mask and a value of the message transport control, and the packet that they stand for.
local PACKETS = {
  { 0x70, 0x10, "DT" }, { 0x70, 0x60, "AK" }, { 0x70, 0x70, "NK" }, { 0x7F, 0x00, "CR" }, { 0x7F, 0x41, "CC" },
  { 0x3F, 0x02, "DR" }, { 0x3F, 0x03, "DC" }, { 0xFC, 0x88, "BC" }, { 0xFF, 0x8C, "BD" }, { 0xFF, 0xCD, "BR" },
  { 0xBF, 0x8E, "BS" },
}
-- A master frame and the longest reply time-out, in seconds.
local LONGEST_TELEGRAM = 277e-6

local f = {
  kind = ProtoField.string("mvb.kind", "Kind"),
  service = ProtoField.string("mvb.service", "Service"),
  no_checks = ProtoField.bool("mvb.no_checks", "Check bytes not captured", 8, nil, 0x10),
  no_stamp = ProtoField.bool("mvb.no_stamp", "Stamp is its telegram's", 8, nil, 0x20),
  f_code = ProtoField.uint8("mvb.f_code", "F_code", base.DEC, SERVICES, 0xF0),
  port = ProtoField.uint16("mvb.port", "Port", base.HEX),
  parameter = ProtoField.uint16("mvb.parameter", "Parameter", base.HEX, nil, 0x0FFF),
  source = ProtoField.uint16("mvb.source", "Source device", base.DEC),
  destination = ProtoField.uint16("mvb.destination", "Destination device", base.DEC),
  data = ProtoField.bytes("mvb.data", "Data"),
  request_in = ProtoField.framenum("mvb.request_in", "Master frame", base.NONE, frametype.REQUEST),
  identifier = ProtoField.uint16("mvb.identifier", "Event identifier", base.HEX),
  status = ProtoField.uint16("mvb.status", "Device status", base.HEX),
  high_priority = ProtoField.bool("mvb.high_priority", "High priority", 16, nil, 0x1000),
  final_node = ProtoField.uint8("mvb.final_node", "Final node", base.DEC),
  final_function = ProtoField.uint8("mvb.final_function", "Final function", base.DEC),
  origin_node = ProtoField.uint8("mvb.origin_node", "Origin node", base.DEC),
  origin_function = ProtoField.uint8("mvb.origin_function", "Origin function", base.DEC),
  mtc = ProtoField.uint8("mvb.mtc", "Message transport control", base.HEX),
  packet = ProtoField.string("mvb.packet", "Packet"),
  reason = ProtoField.uint8("mvb.reason", "Disconnect reason", base.DEC, REASONS),
  round = ProtoField.string("mvb.round", "Event round"),
  priority = ProtoField.string("mvb.priority", "Event priority"),
  other_bits = ProtoField.uint16("mvb.other_bits", "Other bits", base.HEX),
  accepted = ProtoField.bool("mvb.accepted", "Mastership accepted", 16, nil, 0x8000),
  key = ProtoField.uint16("mvb.key", "Configuration key", base.HEX, nil, 0x7FFF),
  expected_bits = ProtoField.uint16("mvb.expected_bits", "Size that the master asked for", base.DEC),
}
local STATUS_BITS = {
  "sp", "ba", "gw", "md", "ax1", "ax0", "act", "mas", "lat", "rld", "ssd", "sdd", "erd", "frc", "dnr", "ser",
}
for i, name in ipairs(STATUS_BITS) do
  f[name] = ProtoField.bool("mvb.status." .. name, name:upper(), 16, nil, bit.lshift(1, 16 - i))
end
mvb.fields = f

local damaged = ProtoExpert.new("mvb.damaged", "Damaged frame or collision", expert.group.MALFORMED,
  expert.severity.WARN)
local wrong_size = ProtoExpert.new("mvb.wrong_size", "The reply has another size than was asked for",
  expert.group.PROTOCOL, expert.severity.WARN)
local refused = ProtoExpert.new("mvb.refused", "A call or mastership is refused", expert.group.RESPONSE_CODE,
  expert.severity.WARN)
mvb.experts = { damaged, wrong_size, refused }

local interface_id = Field.new("frame.interface_id")
local packet_flags = Field.new("frame.packet_flags")

local open_request, request_of

function mvb.init()
  open_request, request_of = {}, {}
end

-- Seven bits of CRC and one of even parity over data and CRC, all inverted.
local function check_sequence(block)
  local remainder, parity = 0, 0
  for i = 0, block:len() * 8 - 1 do
    local data_bit = block:bitfield(i, 1)
    parity = parity + data_bit
    remainder = remainder * 2
    if bit.rshift(remainder, 7) ~= data_bit then remainder = bit.bxor(remainder, 0x65) end
    remainder = remainder % 128
  end
  for i = 0, 6 do parity = parity + bit.rshift(remainder, i) end
  return 0xFF - (remainder * 2 + parity % 2)
end

-- The frame's data without its check bytes, or nothing if one of them is wrong.
local function checked_data(tvb)
  if tvb(0, 1):bitfield(3, 1) == 1 then return tvb(1):bytes() end
  local data = ByteArray.new()
  for at = 1, tvb:len() - 1, 9 do
    local size = math.min(8, tvb:len() - at - 1)
    if size < 2 or check_sequence(tvb(at, size)) ~= tvb(at + size, 1):uint() then return nil end
    data:append(tvb(at, size):bytes())
  end
  return data
end

local function dissect_master(word, frame, tree)
  frame.f_code, frame.address = word:bitfield(0, 4), word:bitfield(4, 12)
  frame.service = SERVICES[frame.f_code] or "Reserved"
  tree:add(f.f_code, word:range(0, 1))
  if frame.f_code <= 4 then
    frame.port = frame.address
  elseif NAMES_DEVICE[frame.f_code] then
    frame.destination = frame.address
  else
    tree:add(f.parameter, word)
  end
  if frame.f_code ~= 9 then return end
  tree:add(f.round, word, bit.band(frame.address, 0x100) ~= 0 and "new" or "same")
  tree:add(f.priority, word, bit.band(frame.address, 0x0F0) == 0 and "high" or "low")
  local other_bits = bit.band(frame.address, 0xE0F)
  if other_bits ~= 0 then tree:add(f.other_bits, word, other_bits) end
end

local function dissect_packet(data, frame, tree)
  if data(0, 1):bitfield(0, 4) ~= 15 then frame.destination = data(0, 2):bitfield(4, 12) end
  for i, field in ipairs({ f.final_node, f.final_function, f.origin_node, f.origin_function, f.mtc }) do
    tree:add(field, data(4 + i, 1))
  end
  local control = data(9, 1):uint()
  for _, packet in ipairs(PACKETS) do
    if not frame.packet and bit.band(control, packet[1]) == packet[2] then frame.packet = packet[3] end
  end
  tree:add(f.packet, data(9, 1), frame.packet or "unknown")
  if frame.packet ~= "DR" or data(4, 1):uint() == 5 then return end
  local reason = data(10, 1):uint()
  tree:add(f.reason, data(10, 1))
  frame.packet = "DR, " .. (REASONS[reason] or "reason " .. reason)
  if reason ~= 0 and control < 0x80 then tree:add_proto_expert_info(refused) end
end

local function dissect_reply(data, asked, frame, tree)
  tree:add(f.request_in, asked.number):set_generated()
  frame.service, frame.port, frame.source = asked.service, asked.port, asked.destination
  if asked.port and data:len() ~= bit.lshift(2, asked.f_code) then
    tree:add(f.expected_bits, bit.lshift(16, asked.f_code)):set_generated()
    tree:add_proto_expert_info(wrong_size)
  elseif asked.f_code == 8 and data:len() == 2 then
    tree:add(f.accepted, data())
    tree:add(f.key, data())
    if data():bitfield(0, 1) == 0 then tree:add_proto_expert_info(refused) end
  elseif IS_EVENT_POLL[asked.f_code] and data:len() == 2 then
    tree:add(f.identifier, data())
    if NAMES_DEVICE[data():bitfield(0, 4)] then frame.source = data():bitfield(4, 12) end
  elseif asked.f_code == 15 and data:len() == 2 then
    local status = tree:add(f.status, data())
    for _, name in ipairs(STATUS_BITS) do status:add(f[name], data()) end
  elseif asked.f_code == 12 and data:len() == 32 and data(4, 1):uint() >= 5 then
    dissect_packet(data, frame, tree)
  end
end

local function show(frame, pinfo, tree)
  tree:add(f.kind, frame.kind):set_generated()
  for _, name in ipairs({ "service", "port", "source", "destination" }) do
    if frame[name] then tree:add(f[name], frame[name]):set_generated() end
  end
  if frame.source then pinfo.cols.src = tostring(frame.source) end
  if frame.destination then pinfo.cols.dst = tostring(frame.destination) end
  pinfo.cols.info = frame.kind .. (frame.service and " " .. frame.service or "") ..
    (frame.port and string.format(", port 0x%03X", frame.port) or "") ..
    (frame.packet and ", " .. frame.packet or "")
end

function mvb.dissector(tvb, pinfo, root)
  pinfo.cols.protocol = "MVB"
  local tree = root:add(mvb, tvb())
  local line = interface_id() and interface_id().value or 0
  if not pinfo.visited then request_of[pinfo.number], open_request[line] = open_request[line], nil end
  local asked = request_of[pinfo.number]

  local frame_type = tvb:len() >= 3 and tvb(0, 1):uint() % 4 or BURST
  local flagged = packet_flags() and packet_flags().value >= 0x1000000
  local data = frame_type ~= BURST and not flagged and (frame_type == TRAILER or checked_data(tvb))
  if not data then
    tree:add_proto_expert_info(damaged)
    pinfo.cols.info = asked and IS_EVENT_POLL[asked.f_code] and "collision" or "damaged"
    return
  end
  tree:add(f.no_checks, tvb(0, 1))
  tree:add(f.no_stamp, tvb(0, 1))
  local frame = { number = pinfo.number, time = pinfo.rel_ts, kind = KINDS[frame_type] }
  if frame_type == MASTER then
    dissect_master(tvb(1, 2), frame, tree)
    if not pinfo.visited then open_request[line] = frame end
  elseif frame_type == TRAILER then
    tree:add(f.high_priority, tvb(1, 2))
    frame.source = tvb(1, 2):bitfield(4, 12)
  else
    local data_tvb = data:tvb("Data")
    tree:add(f.data, data_tvb())
    if asked and frame.time - asked.time <= LONGEST_TELEGRAM then dissect_reply(data_tvb, asked, frame, tree) end
  end
  show(frame, pinfo, tree)
end
