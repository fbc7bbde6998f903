-- PROFIBUS FDL and DP. Field values match those of `fieldtap decode --json`.

local profibus = Proto("profibus", "PROFIBUS")

local SD1, SD2, SD3, TOKEN, SHORT_ACK = 0x10, 0x68, 0xA2, 0xDC, 0xE5
local DELIMITERS = { [SD1] = "SD1", [SD2] = "SD2", [SD3] = "SD3", [TOKEN] = "SD4", [SHORT_ACK] = "SC" }
local REQUESTS = {
  [0] = "time-event", [3] = "SDA-low", [4] = "SDN-low", [5] = "SDA-high", [6] = "SDN-high",
  [7] = "MSRD", [9] = "FDL-status", [12] = "SRD-low", [13] = "SRD-high", [14] = "ident",
  [15] = "LSAP-status",
}
local REPLIES = {
  [0] = "OK", [1] = "UE", [2] = "RR", [3] = "RS", [8] = "DL", [9] = "NR", [10] = "DH",
  [12] = "RDL", [13] = "RDH",
}
local STATION_TYPES = { [0] = "slave", "master-not-ready", "master-ready", "master-in-ring" }
local SERVICE_BY_SAP = {
  [53] = "Set_Ext_Prm", [54] = "Master_Master", [55] = "Set_Slave_Add", [56] = "Rd_Inp",
  [57] = "Rd_Outp", [58] = "Global_Control", [59] = "Get_Cfg", [60] = "Slave_Diag",
  [61] = "Set_Prm", [62] = "Chk_Cfg",
}
local DPV1_FUNCTIONS = {
  [0x48] = "DPV1_Idle", [0x51] = "DPV1_Transport", [0x56] = "DPV1_Resource",
  [0x57] = "DPV1_Initiate", [0x58] = "DPV1_Abort", [0x5C] = "DPV1_Alarm_Ack",
  [0x5E] = "DPV1_Read", [0x5F] = "DPV1_Write",
}
local DPV1_ERRORS = {
  [0xA0] = "read error", [0xA1] = "write error", [0xA2] = "module failure", [0xA8] = "version conflict",
  [0xA9] = "feature not supported", [0xB0] = "invalid index", [0xB1] = "write length error",
  [0xB2] = "invalid slot", [0xB3] = "type conflict", [0xB4] = "invalid area", [0xB5] = "state conflict",
  [0xB6] = "access denied", [0xB7] = "invalid range", [0xB8] = "invalid parameter", [0xB9] = "invalid type",
  [0xC0] = "read constraint conflict", [0xC1] = "write constraint conflict", [0xC2] = "resource busy",
  [0xC3] = "resource unavailable",
}
local DRIVE_ERRORS = {
  [0] = "no such parameter number", "its value cannot be changed", "low or high limit exceeded",
  "no such subindex", "it is no array", "wrong data type", "it can only be reset",
  "its description cannot be changed", [0x09] = "it has no description", [0x0B] = "no right to change parameters",
  [0x0F] = "it has no text array", [0x11] = "not possible in this operating state", [0x14] = "value not permitted",
  [0x15] = "response too long", [0x16] = "parameter address not permitted", [0x17] = "format not permitted",
  [0x18] = "wrong number of values",
}
local DRIVE_VALUE_BYTES = { 1, 1, 2, 4, 1, 2, 4, 4, 1, 1, [0x41] = 1, [0x42] = 2, [0x43] = 4, [0x44] = 2 }
local CHANNEL_ERRORS = {
  "short circuit", "undervoltage", "overvoltage", "overload", "overtemperature", "wire break",
  "upper limit exceeded", "lower limit exceeded", "error",
}
local MODULE_STATES = { "module error", "wrong module", "no module" }
local ALARMS = { "diagnosis", "process", "pull", "plug", "status", "update" }
local SPECIFIERS = { [0] = "none", "appears", "disappears", "disappears, others remain" }
local PA_DIAGNOSIS = {
  "electronics failed", "mechanics failed", "motor too hot", "electronics too hot", "memory error",
  "measurement failed", "not initialised", "initialisation failed", "zero point error", "supply failed",
  "configuration invalid", "warm start", "cold start", "maintenance required", "characteristic invalid",
  "ident number violation", "maintenance alarm", "maintenance demanded", "function check",
  "invalid process condition",
}
local S7_TYPES = { "job", "ack", "result", [7] = "user-data" }
local S7_FUNCTIONS = {
  [0x04] = "read", [0x05] = "write", [0x1A] = "download", [0x1B] = "download", [0x1C] = "download",
  [0x1D] = "upload", [0x1E] = "upload", [0x1F] = "upload", [0x28] = "control", [0x29] = "stop", [0xF0] = "setup",
}

local f = {
  delimiter = ProtoField.uint8("profibus.delimiter", "Start delimiter", base.HEX, DELIMITERS),
  kind = ProtoField.string("profibus.kind", "Kind"),
  service = ProtoField.string("profibus.service", "Service"),
  destination = ProtoField.uint8("profibus.destination", "Destination", base.DEC),
  source = ProtoField.uint8("profibus.source", "Source", base.DEC),
  station = ProtoField.uint8("profibus.station", "Source or destination", base.DEC),
  fc = ProtoField.uint8("profibus.fc", "Function code", base.HEX),
  function_name = ProtoField.string("profibus.function", "Function"),
  fcb = ProtoField.bool("profibus.fcb", "FCB", 8, nil, 0x20),
  fcv = ProtoField.bool("profibus.fcv", "FCV", 8, nil, 0x10),
  station_type = ProtoField.uint8("profibus.station_type", "Station type", base.DEC, STATION_TYPES, 0x30),
  dsap = ProtoField.uint8("profibus.dsap", "DSAP", base.DEC, nil, 0x3F),
  ssap = ProtoField.uint8("profibus.ssap", "SSAP", base.DEC, nil, 0x3F),
  data = ProtoField.bytes("profibus.data", "Data"),
  fcs = ProtoField.uint8("profibus.fcs", "Checksum", base.HEX),
  request_in = ProtoField.framenum("profibus.request_in", "Request in frame", base.NONE, frametype.REQUEST),
  ident = ProtoField.uint16("profibus.ident", "Ident number", base.HEX),
  watchdog = ProtoField.uint32("profibus.watchdog_ms", "Watchdog, ms", base.DEC),
  min_tsdr = ProtoField.uint8("profibus.min_tsdr", "min Tsdr", base.DEC),
  groups = ProtoField.uint8("profibus.groups", "Groups", base.HEX),
  master = ProtoField.uint8("profibus.master", "Owning master", base.DEC),
  extended = ProtoField.bytes("profibus.diag.blocks", "Extended diagnosis"),
  slot = ProtoField.uint8("profibus.slot", "Slot", base.DEC),
  index = ProtoField.uint8("profibus.index", "Index", base.DEC),
  length = ProtoField.uint8("profibus.length", "Length", base.DEC),
  dpv1_error = ProtoField.bytes("profibus.dpv1_error", "DP-V1 error"),
  error_code = ProtoField.uint8("profibus.error_code_1", "Error code 1", base.HEX, DPV1_ERRORS),
  input_bytes = ProtoField.uint16("profibus.input_bytes", "Input bytes", base.DEC),
  output_bytes = ProtoField.uint16("profibus.output_bytes", "Output bytes", base.DEC),
  module = ProtoField.bytes("profibus.module", "Module"),
  faulty_module = ProtoField.uint16("profibus.diag.module", "Faulty module, from 1", base.DEC),
  module_status = ProtoField.string("profibus.diag.module_status", "Module status"),
  channel = ProtoField.uint8("profibus.diag.channel", "Channel", base.DEC, nil, 0x3F),
  channel_error = ProtoField.uint8("profibus.diag.channel_error", "Channel error", base.DEC, CHANNEL_ERRORS, 0x1F),
  alarm = ProtoField.uint8("profibus.diag.alarm", "Alarm", base.DEC, ALARMS),
  alarm_slot = ProtoField.uint8("profibus.diag.slot", "Slot", base.DEC),
  specifier = ProtoField.uint8("profibus.diag.specifier", "Specifier", base.DEC, SPECIFIERS, 0x03),
  pa_diagnosis = ProtoField.string("profibus.diag.pa", "PA diagnosis"),
  record = ProtoField.string("profibus.record", "Record"),
  manufacturer = ProtoField.uint16("profibus.manufacturer_id", "Manufacturer", base.DEC),
  order_id = ProtoField.string("profibus.order_id", "Order number"),
  serial_number = ProtoField.string("profibus.serial_number", "Serial number"),
  function_tag = ProtoField.string("profibus.function_tag", "Function"),
  location_tag = ProtoField.string("profibus.location_tag", "Location"),
  drive_parameter = ProtoField.uint16("profibus.drive_parameter", "PROFIdrive parameter", base.DEC),
  drive_error = ProtoField.uint16("profibus.drive_error", "PROFIdrive error", base.HEX, DRIVE_ERRORS),
  publisher = ProtoField.string("profibus.publisher", "Published to all"),
  over = ProtoField.string("profibus.over", "S7 over"),
  pdu = ProtoField.string("profibus.pdu", "S7 PDU"),
  s7_function = ProtoField.string("profibus.s7_function", "S7 function"),
}

-- Declares one boolean field for each {name, mask}, and returns them in that order.
local function flags(prefix, width, list)
  local fields = {}
  for i, flag in ipairs(list) do
    local label = flag[1]:gsub("_", " "):gsub("^%l", string.upper)
    fields[i] = ProtoField.bool("profibus." .. prefix .. "." .. flag[1], label, width, nil, flag[2])
    f[prefix .. flag[1]] = fields[i]
  end
  return fields
end

local PRM_FLAGS = flags("prm", 8, {
  { "lock", 0x80 }, { "unlock", 0x40 }, { "sync", 0x20 }, { "freeze", 0x10 }, { "watchdog", 0x08 },
})
local CONTROL_FLAGS = flags("control", 8, {
  { "sync", 0x20 }, { "unsync", 0x10 }, { "freeze", 0x08 }, { "unfreeze", 0x04 }, { "clear", 0x02 },
})
local DIAG_FLAGS = flags("diag", 16, {
  { "locked", 0x8000 }, { "parameter_fault", 0x4000 }, { "invalid_reply", 0x2000 },
  { "not_supported", 0x1000 }, { "extended_diagnosis", 0x0800 }, { "configuration_fault", 0x0400 },
  { "not_ready", 0x0200 }, { "absent", 0x0100 }, { "deactivated", 0x80 }, { "synced", 0x20 },
  { "frozen", 0x10 }, { "watchdog_on", 0x08 }, { "static_diagnosis", 0x02 },
  { "wants_parameters", 0x01 },
})
profibus.fields = f

local damaged = ProtoExpert.new("profibus.damaged", "Damaged frame or junk", expert.group.MALFORMED,
  expert.severity.WARN)
profibus.experts = { damaged }

local interface_id = Field.new("frame.interface_id")
local symbol_error = Field.new("frame.packet_flags_symbol_error")

-- E5 and plain replies get their meaning from the request before them.
local open_request, request_of
-- What earlier frames have shown of each station, and what of that held at each frame.
local stations, station_at

function profibus.init()
  open_request, request_of, stations, station_at = {}, {}, {}, {}
end

local function add_flags(tree, fields, range)
  for _, field in ipairs(fields) do tree:add(field, range) end
end

local payloads = {}

function payloads.Set_Prm(data, tree, station)
  if data:len() < 7 then return end
  station.dpv1 = data:len() >= 10 and data:range(7, 1):uint() >= 0x80
  add_flags(tree, PRM_FLAGS, data:range(0, 1))
  if data:bitfield(4, 1) == 1 then
    local base_1ms = data:len() >= 10 and bit.band(data:range(7, 1):uint(), 0x84) == 0x84
    tree:add(f.watchdog, data:range(1, 2), data:range(1, 1):uint() * data:range(2, 1):uint() * (base_1ms and 1 or 10))
  end
  tree:add(f.min_tsdr, data:range(3, 1))
  tree:add(f.ident, data:range(4, 2))
  tree:add(f.groups, data:range(6, 1))
end

-- Bytes, from a length of one less in bytes or words.
local function io_length(byte, mask)
  return (bit.band(byte, mask) + 1) * (bit.band(byte, 0x40) ~= 0 and 2 or 1)
end

function payloads.Chk_Cfg(data, tree)
  local inputs, outputs, at = 0, 0, 0
  while at < data:len() do
    local first, size = data:range(at, 1):uint(), 1
    if bit.band(first, 0x30) ~= 0 then
      if bit.band(first, 0x10) ~= 0 then inputs = inputs + io_length(first, 0x0F) end
      if bit.band(first, 0x20) ~= 0 then outputs = outputs + io_length(first, 0x0F) end
    else
      local output, input = bit.rshift(first, 7), bit.band(bit.rshift(first, 6), 1)
      size = 1 + output + input + first % 16 % 15
      if at + size > data:len() then return end
      outputs = outputs + output * io_length(data:range(at + output, 1):uint(), 0x3F)
      inputs = inputs + input * io_length(data:range(at + output + input, 1):uint(), 0x3F)
    end
    tree:add(f.module, data:range(at, size))
    at = at + size
  end
  tree:add(f.input_bytes, data, inputs)
  tree:add(f.output_bytes, data, outputs)
end
payloads.Get_Cfg = payloads.Chk_Cfg

-- Calls `visit` with each field of `width` bits that is not zero, counted from 1, from the low end of each byte.
local function each_set(block, from, width, visit)
  for entry = 0, (block:len() - from) * 8 / width - 1 do
    local byte = block:range(from + math.floor(entry * width / 8), 1)
    local value = bit.band(bit.rshift(byte:uint(), entry * width % 8), 2 ^ width - 1)
    if value ~= 0 then visit(byte, entry + 1, value) end
  end
end

-- Returns whether the block shows that the slave uses the DP-V1 forms.
local function dissect_status(block, tree)
  local header = block:len() > 4 and block:range(1, 3):uint() or 0
  if bit.band(header, 0xFFFFFC) == 0x820000 then
    each_set(block, 4, 2, function(byte, slot, state)
      tree:add(f.module_status, byte, ("slot %d: %s"):format(slot, MODULE_STATES[state]))
    end)
  elseif bit.band(header, 0xFFFEFC) == 0xFE0000 and block:len() >= 8 then
    each_set(block, 4, 1, function(byte, number)
      if PA_DIAGNOSIS[number] then tree:add(f.pa_diagnosis, byte, PA_DIAGNOSIS[number]) end
    end)
  else
    return false
  end
  return true
end

local function dissect_blocks(blocks, tree, typed)
  local at, alarms = 0, {}
  while at < blocks:len() do
    local kind, low = blocks:range(at, 1):bitfield(0, 2), blocks:range(at, 1):bitfield(2, 6)
    local size = kind == 2 and 3 or low
    if kind == 3 or size == 0 or at + size > blocks:len() then break end
    local block = blocks:range(at, size)
    if kind == 1 then
      each_set(block, 1, 1, function(byte, module) tree:add(f.faulty_module, byte, module) end)
    elseif kind == 2 then
      local channel = tree:add(f.faulty_module, block, low + 1)
      channel:add(f.channel, block:range(1, 1))
      channel:add(f.channel_error, block:range(2, 1))
    elseif dissect_status(block, tree) then
      typed = true
    elseif size >= 4 and block:range(1, 1):uint() < 0x80 then
      alarms[#alarms + 1] = block
    end
    at = at + size
  end
  for _, block in ipairs(typed and alarms or {}) do
    local alarm = tree:add(f.alarm, block:range(1, 1))
    alarm:add(f.alarm_slot, block:range(2, 1))
    alarm:add(f.specifier, block:range(3, 1))
  end
end

function payloads.Slave_Diag(data, tree, station)
  if data:len() < 6 then return end
  add_flags(tree, DIAG_FLAGS, data:range(0, 2))
  if data:range(3, 1):uint() < 127 then tree:add(f.master, data:range(3, 1)) end
  tree:add(f.ident, data:range(4, 2))
  if data:len() == 6 then return end
  local blocks = data:range(6, data:len() - 6)
  dissect_blocks(blocks, tree:add(f.extended, blocks), station.dpv1)
end

function payloads.Global_Control(data, tree)
  if data:len() ~= 2 then return end
  add_flags(tree, CONTROL_FLAGS, data:range(0, 1))
  tree:add(f.groups, data:range(1, 1))
end

local function add_text(tree, field, range)
  tree:add(field, range, range:string():match("^%s*(.-)%s*$"))
end

local function dissect_identification(call, tree)
  local number = call:range(2, 2):uint() - 65000
  if call:range(0, 1):uint() ~= 0x08 or number < 0 or number > 15 then return end
  tree:add(f.record, call:range(2, 2), "I&M" .. number)
  if call:len() < 68 then return end
  if number == 0 then
    tree:add(f.manufacturer, call:range(14, 2))
    add_text(tree, f.order_id, call:range(16, 20))
    add_text(tree, f.serial_number, call:range(36, 16))
  elseif number == 1 then
    add_text(tree, f.function_tag, call:range(14, 32))
    add_text(tree, f.location_tag, call:range(46, 22))
  end
end

local function dissect_drive(message, is_write, tree)
  local id, at = message:range(1, 1):uint(), 4
  for _ = 1, message:range(3, 1):uint() do
    if is_write and (id == 1 or id == 2) and at + 6 <= message:len() then
      tree:add(f.drive_parameter, message:range(at + 2, 2))
      at = at + 6
    elseif not is_write and (id == 0x81 or id == 0x82) and at + 2 <= message:len() then
      local format = message:range(at, 1):uint()
      local size = (DRIVE_VALUE_BYTES[format] or 256) * message:range(at + 1, 1):uint()
      if at + 2 + size > message:len() then return end
      if format == 0x44 and size > 0 then tree:add(f.drive_error, message:range(at + 2, 2)) end
      at = at + 2 + size + size % 2
    end
  end
end

function payloads.DPV1_Read(data, tree)
  if data:len() < 4 then return end
  if data:bitfield(0, 1) == 1 then
    tree:add(f.dpv1_error, data:range(1, 3)):add(f.error_code, data:range(2, 1))
    return
  end
  tree:add(f.slot, data:range(1, 1))
  tree:add(f.index, data:range(2, 1))
  tree:add(f.length, data:range(3, 1))
  if data:len() < 8 then return end
  local index, record = data:range(2, 1):uint(), data:range(4, data:len() - 4)
  if index == 255 then dissect_identification(record, tree) end
  if index == 47 then dissect_drive(record, data:range(0, 1):uint() == 0x5F, tree) end
end
payloads.DPV1_Write = payloads.DPV1_Read
payloads.DPV1_Transport = payloads.DPV1_Read

-- Returns the length of its header, if the bytes are an S7 PDU.
local function s7_header(data)
  if data:len() < 10 or data:range(0, 1):uint() ~= 0x32 then return nil end
  local kind, parameters = data:range(1, 1):uint(), data:range(6, 2):uint()
  local header = (kind == 2 or kind == 3) and 12 or 10
  local adds_up = data:len() == header + parameters + data:range(8, 2):uint()
  return S7_TYPES[kind] and adds_up and (parameters > 0 or header == 12) and header or nil
end

local function is_mpi(data)
  if not data or data:len() < 3 then return false end
  local start = data:range(0, math.min(4, data:len())):bytes():tohex()
  return start:match("^F1..32") or data:len() == 3 and start:match("^B001")
    or data:len() >= 6 and start:match("^[DE]0040080")
end

function payloads.S7(data, tree)
  if is_mpi(data) then data = data:range(2, data:len() - 2) end
  local header = s7_header(data)
  if not header then return end
  tree:add(f.pdu, data:range(1, 1), S7_TYPES[data:range(1, 1):uint()])
  local name = data:range(6, 2):uint() > 0 and S7_FUNCTIONS[data:range(header, 1):uint()]
  if name then tree:add(f.s7_function, data:range(header, 1), name) end
end

-- Returns the offset of DA, or nothing for bytes that are no whole frame.
local function header_offset(tvb)
  local size, delimiter = tvb:len(), tvb(0, 1):uint()
  if delimiter == SHORT_ACK then return size == 1 and 0 or nil end
  if delimiter == TOKEN then
    return size == 3 and tvb(1, 1):uint() < 127 and tvb(2, 1):uint() < 127 and 1 or nil
  end
  local header = 1
  if delimiter == SD2 and size >= 9 then
    local le = size - 6
    if tvb(1, 1):uint() ~= le or tvb(2, 1):uint() ~= le or tvb(3, 1):uint() ~= SD2 then return nil end
    header = 4
  elseif not (delimiter == SD1 and size == 6 or delimiter == SD3 and size == 14) then
    return nil
  end
  local sum = 0
  for at = header, size - 3 do sum = sum + tvb(at, 1):uint() end
  return sum % 256 == tvb(size - 2, 1):uint() and tvb(size - 1, 1):uint() == 0x16 and header or nil
end

-- Returns the SAP in the extension bytes of the address at `address_at`, and the offset after them.
local function take_sap(tvb, address_at, at, field, tree)
  local sap
  local last = tvb(address_at, 1):uint()
  while last >= 0x80 and at < tvb:len() - 2 do
    last = tvb(at, 1):uint()
    if bit.band(last, 0x40) == 0 then
      sap = last % 64
      tree:add(field, tvb(at, 1))
    end
    at = at + 1
  end
  return sap, at
end

local function service_of(fc, slave_sap, master_sap, data, station)
  local code = fc % 16
  local is_request = bit.band(fc, 0x40) ~= 0
  if is_request and code == 9 then return "FDL_Status" end
  if not slave_sap then
    local is_srd = code == 7 or code == 12 or code == 13
    if not is_request or not is_srd or master_sap then return nil end
    -- On PPI a request holds a PDU, and empty ones then poll for the result.
    if code == 12 and data then station.ppi = s7_header(data) ~= nil end
    return code == 12 and station.ppi and "S7" or "Data_Exchange"
  end
  local is_acyclic = master_sap == 50 and slave_sap <= 49 or master_sap == 51 and slave_sap >= 50
  return SERVICE_BY_SAP[slave_sap] or is_acyclic and "DPV1" or is_mpi(data) and "S7" or nil
end

-- Wireshark dissects a frame again whenever it is shown, so each keeps its own copy.
local function station_for(frame)
  if station_at[frame.number] then return station_at[frame.number] end
  local address = frame.kind == "request" and frame.destination or frame.source
  local before = stations[address] or {}
  stations[address] = { dpv1 = before.dpv1, ppi = before.ppi }
  station_at[frame.number] = stations[address]
  return stations[address]
end

-- Dissects from FC on, and fills in `frame`.
local function dissect_body(tvb, header, frame, asked, tree)
  local fc_range = tvb(header + 2, 1)
  local fc = fc_range:uint()
  local is_request = bit.band(fc, 0x40) ~= 0
  frame.kind = is_request and "request" or "reply"
  frame.name = bit.band(fc, 0xCF) == 0xC0 and "clock-value" or (is_request and REQUESTS or REPLIES)[fc % 16]
  local fc_tree = tree:add(f.fc, fc_range)
  fc_tree:add(f.function_name, fc_range, frame.name or "reserved")
  add_flags(fc_tree, is_request and { f.fcb, f.fcv } or { f.station_type }, fc_range)

  local dsap, ssap, at
  dsap, at = take_sap(tvb, header, header + 3, f.dsap, tree)
  ssap, at = take_sap(tvb, header + 1, at, f.ssap, tree)
  local data = at < tvb:len() - 2 and tvb(at, tvb:len() - 2 - at) or nil
  local station = station_for(frame)
  if is_request then
    frame.service = service_of(fc, dsap, ssap, data, station)
    if ssap == 51 then station.dpv1 = true end
  else
    frame.service = service_of(fc, ssap, dsap, data, station)
    if asked and asked.destination == frame.source then
      frame.service = frame.service or asked.service
      tree:add(f.request_in, asked.number):set_generated()
    end
  end
  if frame.service == "S7" then tree:add(f.over, (dsap or ssap) and "MPI" or "PPI"):set_generated() end
  if frame.service == "Data_Exchange" and not is_request and frame.destination == 127 then
    tree:add(f.publisher, tvb(header, 1), "yes")
  end
  if data then
    if frame.service == "DPV1" then frame.detail = DPV1_FUNCTIONS[data:bitfield(1, 7)] end
    local data_tree = tree:add(f.data, data)
    local dissect = payloads[frame.detail or frame.service]
    if dissect then dissect(data, data_tree, station) end
  end
  tree:add(f.fcs, tvb(tvb:len() - 2, 1))
end

local function show(frame, tvb, header, pinfo, tree)
  local service = frame.detail or frame.service
  tree:add(f.kind, frame.kind):set_generated()
  if service then tree:add(f.service, service):set_generated() end
  if frame.source then
    tree:add(f.destination, tvb(header, 1), frame.destination)
    tree:add(f.source, tvb(header == 0 and 0 or header + 1, 1), frame.source)
    tree:add(f.station, frame.source):set_hidden()
    tree:add(f.station, frame.destination):set_hidden()
    pinfo.cols.src, pinfo.cols.dst = tostring(frame.source), tostring(frame.destination)
  end
  pinfo.cols.info = frame.kind .. (service and " " .. service or "") .. (frame.name and ", " .. frame.name or "")
end

function profibus.dissector(tvb, pinfo, root)
  pinfo.cols.protocol = "PROFIBUS"
  local tree = root:add(profibus, tvb())
  local line = interface_id() and interface_id().value or 0
  if not pinfo.visited then request_of[pinfo.number], open_request[line] = open_request[line], nil end
  local asked = request_of[pinfo.number]

  local header = tvb:len() > 0 and header_offset(tvb)
  if not header or symbol_error() and symbol_error().value then
    tree:add_proto_expert_info(damaged)
    pinfo.cols.info = "damaged frame or junk"
    return
  end
  tree:add(f.delimiter, tvb(0, 1))
  local frame = { number = pinfo.number, kind = "token" }
  if header == 0 then
    frame.kind = "ack"
    if asked then
      frame.source, frame.destination, frame.service = asked.destination, asked.source, asked.service
      tree:add(f.request_in, asked.number):set_generated()
    end
  else
    frame.destination, frame.source = tvb(header, 1):uint() % 128, tvb(header + 1, 1):uint() % 128
    if tvb:len() > 3 then dissect_body(tvb, header, frame, asked, tree) end
  end
  show(frame, tvb, header, pinfo, tree)
  if frame.kind == "request" and not pinfo.visited then open_request[line] = frame end
end
