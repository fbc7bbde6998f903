// Views build a whole new tree on each update, and `patch` brings the shown one in line with it, so
// that focus, scrolling and selection survive. Text only ever enters as text nodes.

const SVG = "http://www.w3.org/2000/svg";
const SVG_TAGS = new Set(["svg", "g", "circle", "path", "text"]);
// Properties that an attribute cannot carry. `plot` is a canvas's chart.
const PROPERTIES = ["onclick", "oninput", "onchange", "onsubmit", "onclose", "plot"];

/**
 * Makes an element. Attributes and children that are false or absent are left out.
 * @param {string} selector a tag and its classes, as in "p.note.small"
 * @param {Record<string, unknown>} attributes
 * @param {...Child} children
 * @returns {Element}
 */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG_TAGS.has(tag) ? document.createElementNS(SVG, tag) : document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) {
    if (PROPERTIES.includes(name)) Reflect.set(node, name, value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value !== undefined) node.setAttribute(name, String(value));
  }
  append(node, children);
  return node;
}

/** @param {Element} parent @param {Child} child */
function append(parent, child) {
  if (Array.isArray(child)) child.forEach((each) => append(parent, each));
  else if (child instanceof Node) parent.append(child);
  else if (child || child === 0) parent.append(String(child));
}

/** @param {Node} node */
const keyOf = (node) => (node instanceof Element ? node.getAttribute("data-key") : null);

/**
 * Gives `shown` the children of `wanted`. An element with a `data-key` stays the same element when
 * its siblings come and go.
 * @param {Element} shown @param {Element} wanted
 */
export function patch(shown, wanted) {
  const children = [...wanted.childNodes];
  const wantedKeys = new Set(children.map(keyOf));
  const kept = new Map();
  for (const child of [...shown.children]) {
    const key = keyOf(child);
    if (key === null) continue;
    if (wantedKeys.has(key)) kept.set(key, child);
    else child.remove();
  }
  let next = shown.firstChild;
  for (const child of children) {
    const key = keyOf(child);
    // What has no key is cheap to make again, and moving a keyed element would take its focus.
    while (kept.has(key) && next && keyOf(next) === null) next = removeAndStep(next);
    let match = kept.get(key);
    kept.delete(key);
    if (key === null && next?.nodeName === child.nodeName && keyOf(next) === null) match = next;
    if (next && match === next) next = next.nextSibling;
    else shown.insertBefore(match ?? child, next);
    if (match) update(match, child);
  }
  while (next) next = removeAndStep(next);
}

/** @param {ChildNode} node */
function removeAndStep(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}

/** @param {Node} shown @param {Node} wanted */
function update(shown, wanted) {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  for (const name of PROPERTIES) Reflect.set(shown, name, Reflect.get(wanted, name));
  // The chart library owns a canvas's size and style, and the browser a dialog's `open`.
  if (!(shown instanceof HTMLCanvasElement || shown instanceof HTMLDialogElement)) {
    for (const name of shown.getAttributeNames()) {
      if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
    }
  }
  for (const { name, value } of wanted.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  patch(shown, wanted);
}

/** @param {string} name @param {Blob} content */
export function saveFile(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = name.replace(/[^\p{L}\p{N}.]+/gu, "-").replace(/^[-.]+/, "");
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
