import { toCsv } from "./csv.js";
import { h, saveFile } from "./dom.js";
import { count, duration, percent } from "./format.js";
import { button, card } from "./parts.js";

const ROWS_AT_FIRST = 40;
// A page stays quick with this many. The CSV has them all.
const ROWS_AT_MOST = 5000;

/** @template R @param {string} head @param {(row: R) => Value} value @returns {Column<R>} */
export const textColumn = (head, value) => ({ head, value });

/** @template R @param {string} head @param {(row: R) => number | undefined} value @returns {Column<R>} */
export function timeColumn(head, value) {
  return { head, unit: "µs", numeric: true, value, show: (row) => duration(value(row)) };
}

/** @template R @param {string} head @param {(row: R) => number | undefined} value @returns {Column<R>} */
export function shareColumn(head, value) {
  return { head, unit: "share", numeric: true, value, show: (row) => percent(value(row)) };
}

/**
 * @template R @param {string} head @param {(row: R) => Count | number | undefined} value
 * @returns {Column<R>}
 */
export function countColumn(head, value) {
  return {
    head,
    numeric: true,
    value: (row) => (value(row) === undefined ? undefined : Number(value(row))),
    show: (row) => count(value(row)),
  };
}

/**
 * A count of things that went wrong. The column is left out while they are all zero.
 * @template R @param {string} head @param {(row: R) => Count | undefined} value @returns {Column<R>}
 */
export const errorColumn = (head, value) => ({ ...countColumn(head, value), quietZero: true });

/** Columns under one heading. @template R @param {string} group @param {Column<R>[]} columns */
export const grouped = (group, columns) => columns.map((column) => ({ ...column, group }));

/**
 * @template R @param {string} group @param {(row: R) => v1.Summary | undefined} summary
 * @param {("min" | "mean" | "sd" | "p50" | "p99" | "max" | "error")[]} parts
 */
export function summaryColumns(group, summary, parts) {
  return grouped(
    group,
    parts.map((part) => timeColumn(part, (/** @type {R} */ row) => summary(row)?.[`${part}_us`])),
  );
}

/** @template R @param {Column<R>} column */
const fullName = (column) => [column.group, column.head].filter(Boolean).join(" ");

/** @template R @param {TableSpec<R>} spec */
function filledColumns({ columns, rows }) {
  return columns.filter((column) =>
    rows.some((row) => {
      const value = column.value(row);
      return value !== undefined && value !== "" && !(column.quietZero && value === 0);
    }),
  );
}

/** @template R @param {TableSpec<R>} spec */
export function csvButton(spec) {
  const save = () => {
    const columns = filledColumns(spec).filter((column) => !column.control);
    const heads = columns.map((each) => fullName(each) + (each.unit ? ` (${each.unit})` : ""));
    const cells = spec.rows.map((row) => columns.map((column) => column.value(row)));
    const name = `${spec.subject ?? "fieldtap"}-${spec.title.toLowerCase()}.csv`;
    saveFile(name, new Blob([toCsv([heads, ...cells])], { type: "text/csv" }));
  };
  return button("CSV", save, { "aria-label": `Export ${spec.title} as CSV`, "data-key": "csv" });
}

/** @template R @param {R[]} rows @param {Column<R>} column @param {number} direction */
function sortedBy(rows, column, direction) {
  return [...rows].sort((first, second) => {
    const [a, b] = [column.value(first), column.value(second)];
    if (a === undefined || b === undefined)
      return Number(a === undefined) - Number(b === undefined);
    if (typeof a === "number" && typeof b === "number") return direction * (a - b);
    return direction * String(a).localeCompare(String(b), "en", { numeric: true });
  });
}

/** @template R @param {Column<R>[]} columns */
function groupRow(columns) {
  if (!columns.some((column) => column.group)) return false;
  const starts = columns.flatMap((each, i) =>
    i > 0 && each.group === columns[i - 1].group ? [] : i,
  );
  const cells = starts.map((start, i) => {
    const { group } = columns[start];
    const colspan = (starts[i + 1] ?? columns.length) - start;
    return h(group ? "th.group" : "td", { colspan }, group && h("span", {}, group));
  });
  return h("tr", {}, cells);
}

/** @template R @param {Column<R>} column */
const classOf = (column) => `${column.numeric ? ".number" : ""}${column.control ? ".control" : ""}`;

/** @template R @param {Column<R>} column @param {Order} order @param {(order: Order) => void} sort */
function heading(column, order, sort) {
  const by = fullName(column);
  const active = order.by === by;
  const direction = active ? -order.direction : column.numeric ? -1 : 1;
  return h(
    `th${classOf(column)}`,
    { scope: "col", "aria-sort": active && (order.direction > 0 ? "ascending" : "descending") },
    column.control
      ? h("span.unseen", {}, column.head)
      : button(column.head, () => sort({ by, direction })),
  );
}

/** @template R @param {Column<R>} column @param {R} row */
function cell(column, row) {
  const value = column.value(row);
  const absent = value === undefined || value === "";
  const faint = absent || (column.quietZero && value === 0);
  const content = absent ? column.numeric && "–" : (column.show?.(row) ?? value);
  return h(`td${classOf(column)}${faint ? ".faint" : ""}`, {}, content);
}

/**
 * A table that sorts by any column, and leaves out those with nothing in them.
 * @template R @param {Scope} scope @param {TableSpec<R>} spec
 */
export function table(scope, spec) {
  const own = scope.within(spec.title);
  const columns = filledColumns(spec).filter((column) => !column.exportOnly);
  const order = own.get("order", { by: "", direction: 1 });
  const sortColumn = columns.find((column) => fullName(column) === order.by);
  const rows = sortColumn ? sortedBy(spec.rows, sortColumn, order.direction) : spec.rows;
  const all = scope.session.printing || own.get("all", false);
  const shown = rows.slice(0, all ? ROWS_AT_MOST : (spec.rowsAtFirst ?? ROWS_AT_FIRST));
  const headings = columns.map((each) => heading(each, order, (next) => own.set("order", next)));
  const line = (/** @type {R} */ row) =>
    h(
      `tr.${spec.rowClass?.(row) ?? ""}`,
      { "data-key": spec.key?.(row) },
      columns.map((column) => cell(column, row)),
    );
  return [
    h(
      "div.scroll",
      { tabindex: 0, role: "group", "aria-label": `${spec.title} table`, "data-key": spec.title },
      h(
        "table",
        {},
        h("thead", {}, groupRow(columns), h("tr", {}, headings)),
        h("tbody", {}, shown.map(line)),
      ),
    ),
    shown.length < rows.length &&
      h(
        "p.more",
        {},
        `${count(shown.length)} of ${count(rows.length)} rows. `,
        all ? "The CSV has them all." : button("Show all", () => own.set("all", true)),
      ),
  ];
}

/**
 * A card with one table, or nothing where that has no rows.
 * @template R @param {Scope} scope @param {TableSpec<R>} spec @param {...Child} below
 */
export function tableCard(scope, spec, ...below) {
  if (spec.rows.length === 0) return false;
  return card({ title: spec.title, tools: csvButton(spec) }, table(scope, spec), below);
}
