/**
 * A spreadsheet runs a cell that starts like a formula, so that gets an apostrophe in front. Where
 * the list separator is a semicolon, a cell can also start after one.
 * @param {Value} value
 */
function csvCell(value) {
  if (typeof value !== "string") return value === undefined ? "" : String(value);
  const text = value.replace(/\p{Cc}/gu, " ").replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** The byte-order mark makes Excel read UTF-8. @param {Value[][]} rows */
export function toCsv(rows) {
  return `\ufeff${rows.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("")}`;
}
