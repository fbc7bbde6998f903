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

function profibus.init()
  open_request, request_of = {}, {}
end

local function add_flags(tree, fields, range)
  for _, field in ipairs(fields) do tree:add(field, range) end
end

local payloads = {}

function payloads.Set_Prm(data, tree)
  if data:len() < 7 then return end
  add_flags(tree, PRM_FLAGS, data:range(0, 1))
  if data:bitfield(4, 1) == 1 then
    local base_1ms = data:len() >= 10 and bit.band(data:range(7, 1):uint(), 0x84) == 0x84
    tree:add(f.watchdog, data:range(1, 2), data:range(1, 1):uint() * data:range(2, 1):uint() * (base_1ms and 1 or 10))
  end
  tree:add(f.min_tsdr, data:range(3, 1))
  tree:add(f.ident, data:range(4, 2))
  tree:add(f.groups, data:range(6, 1))
end

function payloads.Slave_Diag(data, tree)
  if data:len() < 6 then return end
  add_flags(tree, DIAG_FLAGS, data:range(0, 2))
  if data:range(3, 1):uint() < 127 then tree:add(f.master, data:range(3, 1)) end
  tree:add(f.ident, data:range(4, 2))
  if data:len() > 6 then tree:add(f.extended, data:range(6, data:len() - 6)) end
end

function payloads.Global_Control(data, tree)
  if data:len() ~= 2 then return end
  add_flags(tree, CONTROL_FLAGS, data:range(0, 1))
  tree:add(f.groups, data:range(1, 1))
end

function payloads.DPV1_Read(data, tree)
  if data:len() < 4 then return end
  if data:bitfield(0, 1) == 1 then
    tree:add(f.dpv1_error, data:range(1, 3))
    return
  end
  tree:add(f.slot, data:range(1, 1))
  tree:add(f.index, data:range(2, 1))
  tree:add(f.length, data:range(3, 1))
end
payloads.DPV1_Write = payloads.DPV1_Read
payloads.DPV1_Transport = payloads.DPV1_Read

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

local function service_of(fc, slave_sap, master_sap)
  local code = fc % 16
  local is_request = bit.band(fc, 0x40) ~= 0
  if is_request and code == 9 then return "FDL_Status" end
  if not slave_sap then
    local is_srd = code == 7 or code == 12 or code == 13
    return is_request and is_srd and not master_sap and "Data_Exchange" or nil
  end
  local is_acyclic = master_sap == 50 and slave_sap <= 49 or master_sap == 51 and slave_sap >= 50
  return SERVICE_BY_SAP[slave_sap] or is_acyclic and "DPV1" or nil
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
  if is_request then
    frame.service = service_of(fc, dsap, ssap)
  else
    frame.service = service_of(fc, ssap, dsap)
    if asked and asked.destination == frame.source then
      frame.service = frame.service or asked.service
      tree:add(f.request_in, asked.number):set_generated()
    end
  end
  if at < tvb:len() - 2 then
    local data = tvb(at, tvb:len() - 2 - at)
    if frame.service == "DPV1" then frame.detail = DPV1_FUNCTIONS[data:bitfield(1, 7)] end
    local data_tree = tree:add(f.data, data)
    local dissect = payloads[frame.detail or frame.service]
    if dissect then dissect(data, data_tree) end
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
