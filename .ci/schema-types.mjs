// Prints the JSON form of proto/ as TypeScript types, so that the page is checked against the schema.
// Standard input is the output of `buf build -o -#format=json`.

import { readFileSync } from "node:fs";

const KNOWN = {
  TYPE_BOOL: "boolean",
  TYPE_DOUBLE: "number",
  TYPE_INT32: "number",
  TYPE_UINT32: "number",
  ".google.protobuf.Struct": "Record<string, unknown>",
};

// 64-bit integers, enums, times and bytes are all strings.
function typeOf({ type, typeName }) {
  const own = type === "TYPE_MESSAGE" && typeName.startsWith(".fieldtap.v1.");
  return own ? typeName.split(".").pop() : (KNOWN[typeName ?? type] ?? "string");
}

function member(field) {
  if (field.label === "LABEL_REPEATED") return `${field.name}: ${typeOf(field)}[];`;
  const optional = field.oneofIndex !== undefined || field.type === "TYPE_MESSAGE";
  return `${field.name}${optional ? "?" : ""}: ${typeOf(field)};`;
}

const files = JSON.parse(readFileSync(0, "utf8")).file.filter(
  (file) => file.package === "fieldtap.v1",
);
console.log("declare namespace v1 {");
const withNested = (message) => [message, ...(message.nestedType ?? []).flatMap(withNested)];
const messages = files.flatMap((file) => file.messageType ?? []).flatMap(withNested);
for (const { name, field = [] } of messages) {
  console.log(`  interface ${name} { ${field.map(member).join(" ")} }`);
}
console.log("}");
