// Changes only what differs, so that an update keeps the focus, a selection and an open menu.
// An element keeps its identity by `data-key`, and one with `data-keep` is left alone.

export function morph(element, html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  const focused = document.activeElement;
  const row = focused?.parentElement?.closest("[tabindex]");
  morphChildren(element, template.content);
  if (focused && document.activeElement !== focused) {
    [focused, row, element].find((it) => it?.isConnected)?.focus({ preventScroll: true });
  }
}

const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function morphChildren(parent, model) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    const key = identity(node);
    if (spare.has(key)) spare.get(key).push(node);
    else spare.set(key, [node]);
  }
  const pairs = [...model.childNodes].map((it) => [spare.get(identity(it))?.shift(), it]);
  for (const node of [...spare.values()].flat()) node.remove();
  // Moving an element loses its focus, so the white space between elements gives way to them.
  let next = parent.firstChild;
  for (const [kept, wanted] of pairs) {
    if (kept) morphNode(kept, wanted);
    while (kept?.nodeType === Node.ELEMENT_NODE && next && next.nodeType !== Node.ELEMENT_NODE) {
      const passed = next;
      next = next.nextSibling;
      passed.remove();
    }
    if (kept && kept === next) next = next.nextSibling;
    else parent.insertBefore(kept ?? wanted, next);
  }
}

function morphNode(node, model) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.data !== model.data) node.data = model.data;
    return;
  }
  if (node.matches("[data-keep], input:focus, select:focus") || node.isEqualNode(model)) return;
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  morphChildren(node, model);
}
