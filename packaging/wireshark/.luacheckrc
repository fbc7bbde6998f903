-- Wireshark's own globals.
read_globals = {
  "ByteArray", "DissectorTable", "Field", "Proto", "ProtoExpert", "ProtoField", "base", "bit",
  "expert", "frametype",
}
