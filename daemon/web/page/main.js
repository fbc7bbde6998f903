import { drawCharts } from "./charts.js";
import { h, patch } from "./dom.js";
import { LivePage } from "./live.js";
import { Scope } from "./scope.js";
import { daemonSource, fileSource } from "./sources.js";
import { fileView } from "./views/file.js";

const root = /** @type {Element} */ (document.getElementById("app"));
const embedded = document.getElementById("data")?.textContent;
/** @type {FileData | undefined} */
const file = embedded && JSON.parse(embedded);

/** @type {Session} */
const session = {
  source: file ? fileSource(file) : daemonSource,
  values: new Map(),
  printing: false,
  redraw,
};
const scope = new Scope(session);
const live = file ? undefined : new LivePage(scope);

/** A view that fails must not leave old figures standing as if they were live. */
function view() {
  try {
    return file ? fileView(scope, file) : live?.view();
  } catch (error) {
    console.error(error);
    return h("p.alarm", { role: "alert" }, `The page cannot show this report (${error}).`);
  }
}

function redraw() {
  patch(root, h("div", {}, view()));
  const dialog = root.querySelector("dialog");
  if (dialog && !dialog.open) dialog.showModal();
  drawCharts();
  const marked = root.querySelector("tr.marked");
  if (marked && marked !== session.values.get("marked")) marked.scrollIntoView({ block: "center" });
  session.values.set("marked", marked);
}

/** On paper, tables show all their rows. @param {boolean} printing */
function setPrinting(printing) {
  session.printing = printing;
  redraw();
}

addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
redraw();
live?.start();
