// The controls around the drawing: the menu of colours, the pointer and the search.

const KINDS = { buses: "Bus", branches: "Branch row", dc_lines: "DC line row", generators: "Generator row" };
const MOST_FOUND = 8;

const isLive = (kind, row) => tables[kind].get("in service")?.[row] !== "no";
const numberOf = (kind, row) => (kind === "buses" ? tables.buses.get("bus")[row] : row + 1);
const nameOf = (kind, row) => tables[kind].get("name")?.[row] ?? "";
const titleOf = ({ kind, row }) => `${KINDS[kind]} ${numberOf(kind, row)} ${nameOf(kind, row)}`.trim();

function factsOf({ kind, row }) {
  const said = ["row", "name", kind === "buses" && "bus"];
  const facts = [...tables[kind]].filter(([heading]) => !said.includes(heading));
  if (kind === "buses" && data.grid.blame?.[row]) facts.push(["blame, %", data.grid.blame]);
  const known = facts.filter(([, values]) => shown(values[row]));
  return known.map(([heading, values]) => `${heading}: ${shown(values[row])}`);
}

// Whole names and numbers come before parts of names.
function search(text) {
  const wanted = folded(text.trim());
  const [whole, partial] = [[], []];
  for (const kind of wanted ? Object.keys(KINDS) : []) {
    for (const row of rowsOf(tables[kind])) {
      const name = folded(nameOf(kind, row));
      if (name === wanted || String(numberOf(kind, row)) === wanted) whole.push({ kind, row });
      else if (name.includes(wanted)) partial.push({ kind, row });
    }
  }
  return whole.concat(partial);
}

function pick(view, element, moves) {
  const facts = element ? [make("b", {}, titleOf(element)), ` \u2014 ${factsOf(element).join("; ")}`] : [];
  byId("picked").replaceChildren(...facts);
  view.picked = element;
  if (element?.kind === "generators") {
    const bus = tables.generators.get("bus")[element.row];
    view.picked = { kind: "buses", row: tables.buses.get("bus").indexOf(bus) };
  }
  if (moves) view.goTo(view.picked);
  view.redraw();
}

function showTip(element, across, down) {
  const [tip, canvas] = [byId("tip"), byId("map")];
  tip.hidden = !element;
  if (!element) return;
  tip.replaceChildren(make("b", {}, titleOf(element)), `\n${factsOf(element).join("\n")}`);
  Object.assign(tip.style, { left: 0, top: 0 });
  const beside = (at, size, room) => Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0);
  const left = beside(across, tip.offsetWidth, canvas.clientWidth);
  const top = beside(down, tip.offsetHeight, canvas.clientHeight);
  Object.assign(tip.style, { left: `${left}px`, top: `${top}px` });
}

function listenToPointer(view, canvas) {
  let drag = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    drag = { x: event.offsetX, y: event.offsetY, length: 0 };
  };
  canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
    showTip(drag ? null : view.elementAt(x, y), x, y);
    if (!drag) return;
    view.move(x - drag.x, y - drag.y);
    drag = { x, y, length: drag.length + Math.hypot(x - drag.x, y - drag.y) };
  };
  canvas.onpointerup = (event) => {
    if (drag?.length < 4) pick(view, view.elementAt(event.offsetX, event.offsetY), false);
    drag = null;
  };
  canvas.onpointercancel = () => (drag = null);
  canvas.onpointerleave = () => showTip(null);
  const zoom = (event) => {
    event.preventDefault();
    showTip(null);
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    const [across, down] = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
    view.zoom(Math.exp(-pixels / 400), across, down);
  };
  canvas.addEventListener("wheel", zoom, { passive: false });
}

function listenToSearch(view) {
  byId("search").oninput = ({ target }) => {
    const found = search(target.value);
    const offer = (own) => make("button", { onclick: () => pick(view, own, true) }, titleOf(own));
    const more = found.length > MOST_FOUND ? [`and ${found.length - MOST_FOUND} more`] : [];
    const none = target.value.trim() && !found.length ? ["Nothing has that name or number."] : [];
    byId("found").replaceChildren(...found.slice(0, MOST_FOUND).map(offer), ...more, ...none);
    pick(view, found[0] ?? null, found.length > 0);
  };
}

function explore(grid) {
  const [canvas, menu] = [byId("map"), byId("colour")];
  const label = (bus) => `${numberOf("buses", bus)} ${nameOf("buses", bus)}`.trim();
  const view = new GridView(canvas, grid, isLive, label);
  const choices = colourings(grid, (bus) => isLive("buses", bus));
  menu.append(...[...choices.keys()].map((name) => make("option", {}, name)));
  menu.onchange = () => {
    view.colouring = choices.get(menu.value)();
    byId("legend").replaceChildren(...(view.colouring.buses ?? view.colouring.branches).legend);
    view.redraw();
  };
  byId("zoom-in").onclick = () => view.zoom(1.6);
  byId("zoom-out").onclick = () => view.zoom(1 / 1.6);
  byId("zoom-fit").onclick = () => view.fit();
  listenToPointer(view, canvas);
  listenToSearch(view);
  for (const kind of Object.keys(KINDS).filter((own) => views[own])) {
    views[kind].onPick = (row) => {
      pick(view, { kind, row }, true);
      canvas.scrollIntoView({ block: "center" });
    };
    views[kind].draw();
  }
  view.fit();
  view.place();
  menu.onchange();
  new ResizeObserver(() => view.redraw()).observe(canvas);
}

if (data.grid) explore(data.grid);
