import { $, count, element, shown } from "./dom.js";

const SHOWN_ROWS = 500;
const byText = new Intl.Collator("en", { numeric: true }).compare;

export const isNumeric = (result, column) => result.rows.some((row) => typeof row[column] === "number");

function sorted(rows, sort) {
  if (!sort) return rows;
  const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : byText(shown(a), shown(b)));
  return rows.toSorted(({ [sort.column]: a }, { [sort.column]: b }) =>
    a === null || b === null ? (a === null) - (b === null) : compare(a, b) * (sort.down ? -1 : 1));
}

export function showTable(result, sort, onSort) {
  $("tools").hidden = !result;
  $("table").replaceChildren();
  $("rows").textContent = "Results appear here.";
  if (!result) return;
  const classes = result.columns.map((column) => (isNumeric(result, column) ? "number" : ""));
  const headings = result.columns.map((column, at) => {
    const current = sort?.column === column;
    const onclick = () => onSort({ column, down: current ? !sort.down : Boolean(classes[at]) });
    const ariaSort = current ? (sort.down ? "descending" : "ascending") : null;
    return element("th", { className: classes[at], ariaSort }, element("button", { type: "button", onclick }, column));
  });
  const rows = sorted(result.rows, sort).slice(0, SHOWN_ROWS).map((row) =>
    element("tr", {}, ...result.columns.map((column, at) => element("td", { className: classes[at] }, shown(row[column])))));
  $("table").append(element("thead", {}, element("tr", {}, ...headings)), element("tbody", {}, ...rows));
  const whole = result.total === result.rows.length;
  $("rows").textContent =
    (whole ? "" : "The first ") + count(result.rows.length, "row") + (rows.length < result.rows.length ? `, ${rows.length} shown` : "");
}
