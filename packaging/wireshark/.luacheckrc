-- Wireshark's own globals.
read_globals = {
  "ByteArray", "DissectorTable", "Field", "Pref", "Proto", "ProtoExpert", "ProtoField", "base", "bit",
  "expert", "frametype",
}
