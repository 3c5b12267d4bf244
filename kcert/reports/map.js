// The page's map, made to zoom and pan, find a site, and show a failure. maps.py writes its data.
// The user's words reach the page only as text nodes.
"use strict";

const figure = document.getElementById("map");
const data = JSON.parse(figure.dataset.map);
const sites = data.sites.map(([x, y, short, name, weight]) => ({ x, y, short, name, weight, links: 0 }));
const layers = data.lines.map(([style, from, to]) => ({
  style,
  links: from.map((u, i) => [sites[u], sites[to[i]]]),
}));
for (const ends of layers[0].links) for (const site of ends) site.links += 1;
for (const i of data.roots) sites[i].isRoot = true;
for (const i of data.guessed) sites[i].isGuessed = true;
const isPlaced = (site) => site.x !== null;
const placed = sites.filter(isPlaced).sort((a, b) => b.links - a.links);

const failures = [...document.querySelectorAll("[data-failure]")].map((element) => {
  const { failed, gaps, name, loss } = JSON.parse(element.dataset.failure);
  let index = 0;
  const lost = new Set(gaps.map((gap) => sites[(index += gap)]));
  return { element, name, loss, lost, failed: failed.map(([u, v, id]) => [sites[u], sites[v], id]) };
});
const headline = failures.filter((failure) => figure.contains(failure.element));

const MARGIN = 36, SHORT = 12, MOST_ZOOM = 5000, MOST_MATCHES = 8;
const view = { x: 0, y: 0, scale: 1, width: 0, height: 0 };
let whole, chosenFailure, chosenSite, frame;

// Elements

function filled(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}
const html = (name, attributes, ...children) => filled(document.createElement(name), attributes, children);
const shape = (name, attributes, ...children) =>
  filled(document.createElementNS(figure.querySelector("svg").namespaceURI, name), attributes, children);

function button(text, action, attributes = {}) {
  const element = html("button", { type: "button", ...attributes }, text);
  element.addEventListener("click", action);
  return element;
}

const picture = shape("svg", { role: "img", "aria-label": "A map of the network", tabindex: 0 });
const search = html("input", { type: "search", placeholder: "Find a site", "aria-label": "Find a site" });
const matches = html("div", { class: "matches" });
const status = html("div", { class: "status", role: "status" });
const tools = html("div", { class: "tools" }, search, matches,
  button("+", () => zoom(2), { "aria-label": "Zoom in" }),
  button("\u2212", () => zoom(0.5), { "aria-label": "Zoom out" }),
  button("Reset", reset));
const lostKey = figure.querySelector(".legend li.lost span") ?? html("span", {});
const lostMeaning = lostKey.textContent;

// The view

const pixel = (site) => [
  (site.x - view.x) * view.scale + view.width / 2,
  (site.y - view.y) * view.scale + view.height / 2,
];

function bounds(some) {
  const [xs, ys] = [some.map((site) => site.x), some.map((site) => site.y)];
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

function holding(some) {
  const [left, top, right, bottom] = bounds(some);
  const across = (view.width - 2 * MARGIN) / Math.max(right - left, 1e-4);
  const down = (view.height - 2 * MARGIN) / Math.max(bottom - top, 1e-4);
  return { x: (left + right) / 2, y: (top + bottom) / 2, scale: Math.min(across, down) };
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const allowed = (scale) => clamp(scale, whole.scale, whole.scale * MOST_ZOOM);
const extent = bounds(placed);

function moveTo({ x = view.x, y = view.y, scale = view.scale }) {
  const [left, top, right, bottom] = extent;
  Object.assign(view, { x: clamp(x, left, right), y: clamp(y, top, bottom), scale: allowed(scale) });
  picture.classList.toggle("zoomed", view.scale > whole.scale);
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

// The point under the pixel stays where it is.
function zoom(factor, [x, y] = [view.width / 2, view.height / 2]) {
  const scale = allowed(view.scale * factor), shift = 1 / view.scale - 1 / scale;
  if (scale === whole.scale) return moveTo(whole);
  moveTo({ x: view.x + (x - view.width / 2) * shift, y: view.y + (y - view.height / 2) * shift, scale });
}

const pan = (x, y) => moveTo({ x: view.x - x / view.scale, y: view.y - y / view.scale });

function resize() {
  const width = Math.max(figure.clientWidth, 4 * MARGIN), [left, top, right, bottom] = extent;
  if (width === view.width) return;
  const needed = ((width - 2 * MARGIN) * (bottom - top)) / Math.max(right - left, 1e-4) + 2 * MARGIN;
  const wasWhole = !whole || view.scale === whole.scale;
  view.width = width;
  view.height = Math.round(clamp(needed, 360, clamp(0.72 * innerHeight, 360, 680)));
  picture.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
  whole = holding(placed);
  moveTo(wasWhole ? whole : view);
}

function nearestTo(site, count) {
  const distance = (other) => Math.hypot(other.x - site.x, other.y - site.y);
  return [...placed].sort((a, b) => distance(a) - distance(b)).slice(0, count);
}

// Drawing

const isInView = ([x, y]) => x >= 0 && y >= 0 && x <= view.width && y <= view.height;
const at = (site) => pixel(site).map((value) => value.toFixed(1)).join(" ");
const lines = (links, style) => shape("path", {
  class: style,
  d: links.filter(([a, b]) => isPlaced(a) && isPlaced(b)).map(([a, b]) => `M${at(a)}L${at(b)}`).join(""),
});
const dots = (some, style, width) => shape("path", {
  class: `dots ${style}`,
  style: `stroke-width:${width}px`,
  d: some.map((site) => `M${at(site)}h0`).join(""),
});

function draw() {
  const shown = chosenFailure ? [chosenFailure] : headline, lost = shown.at(-1)?.lost ?? new Set();
  const failed = shown.flatMap((failure) => failure.failed);
  const broken = new Set(failed.filter(([a, b]) => a === b).map(([site]) => site));
  const visible = placed.filter((site) => isInView(pixel(site)));
  const room = Math.sqrt((view.width * view.height) / visible.length);
  const size = room > 45 ? 8 : clamp(room / 3, 1.2, 4.5);
  const taken = data.km ? [[130, view.height - 9, 130]] : [], ringed = new Set();
  const marks = [
    lines(layers[0].links, "edge"),
    lines(failed, "weak"),
    dots(visible, "", size),
    dots(visible.filter((site) => lost.has(site)), "lost", size + 2),
    dots(visible.filter((site) => site.isGuessed), "hollow", 0.6 * size),
    dots(visible.filter((site) => site.isRoot), "root", 10),
    dots(visible.filter((site) => broken.has(site)), "broken", 13),
    ...layers.slice(1).map((layer) => lines(layer.links, layer.style)),
    ...shown.flatMap((failure, i) => failureMarks(failure, chosenFailure ? 0 : i + 1, taken, ringed)),
  ];
  if (visible.includes(chosenSite)) {
    const [cx, cy] = pixel(chosenSite);
    marks.push(shape("circle", { cx, cy, r: 9, class: "ring found" }));
  }
  const first = new Set([chosenSite, ...failed.flatMap(([a, b]) => [a, b])]);
  marks.push(...names(visible, first, lost, taken, failed.flatMap(along)), ...scaleBar());
  picture.replaceChildren(...marks);
}

// A ring and an id for each link that is too short to show, and the failure's number if it has one.
function failureMarks(failure, number, taken, ringed) {
  const marks = [];
  for (const [a, b, id] of failure.failed.filter(([a, b]) => isPlaced(a) && isPlaced(b))) {
    const [[ax, ay], [bx, by]] = [pixel(a), pixel(b)];
    const length = Math.hypot(ax - bx, ay - by), cx = (ax + bx) / 2, cy = (ay + by) / 2;
    if (!isInView([cx, cy])) continue;
    if (a !== b && length < SHORT && !ringed.has(at(a) + id)) {
      ringed.add(at(a) + id);
      marks.push(shape("circle", { cx, cy, r: 9, class: "ring" }), ...caption(id, [cx, cy], taken, [], "broken"));
    }
    if (!number) continue;
    let x = length < 3 * SHORT ? cx + 19 : cx;
    while (taken.some(([u, v]) => Math.abs(x - u) < 15 && Math.abs(cy + 4 - v) < 15)) x += 17;
    taken.push([x, cy + 4, 9]);
    marks.push(
      shape("circle", { cx: x, cy, r: 8, class: "broken" }),
      shape("text", { x, y: cy + 4, "text-anchor": "middle", class: "badge" }, number));
  }
  return marks;
}

// Some pixels on a link.
function along([a, b]) {
  if (a === b || !isPlaced(a) || !isPlaced(b)) return [];
  const [[ax, ay], [bx, by]] = [pixel(a), pixel(b)];
  return Array.from({ length: 21 }, (_, i) => [ax + ((bx - ax) * i) / 20, ay + ((by - ay) * i) / 20]);
}

// The names of the `first` sites, and then of others where they would hide no site. None hides `red`.
function names(visible, first, lost, taken, red) {
  const rank = (site) => 8 * (site === chosenSite) + 4 * first.has(site) + 2 * lost.has(site) + !!site.isRoot;
  const spots = [...visible.map(pixel), ...red], seen = new Set();
  return [...visible].sort((a, b) => rank(b) - rank(a)).slice(0, 200).flatMap((site) => {
    const key = [site.short, ...pixel(site).map((value) => Math.round(value / 10))].join();
    if (seen.has(key) || (site.isGuessed && !first.has(site))) return [];
    seen.add(key);
    return caption(site.short, pixel(site), taken, site === chosenSite ? [] : first.has(site) ? red : spots, site === chosenSite ? "title" : "");
  });
}

function caption(label, [middle, y], taken, spots, style) {
  const letters = [...label], text = letters.length > 28 ? `${letters.slice(0, 27).join("")}\u2026` : label;
  const half = 4 * text.length + 4, x = clamp(middle, half, view.width - half);
  const place = [y - 12, y + 22].find((line) =>
    line > 12 && line < view.height - 3 &&
    taken.every(([u, v, own]) => Math.abs(x - u) > half + own || Math.abs(line - v) > 14) &&
    !spots.some(([u, v]) => Math.abs(x - u) < half && Math.abs(line - 4 - v) < 9));
  if (!text || place === undefined) return [];
  taken.push([x, place, half]);
  return [shape("text", { x, y: place, "text-anchor": "middle", class: `halo ${style}` }, text)];
}

function scaleBar() {
  if (!data.km) return [];
  const perKm = view.scale / data.km, power = 10 ** Math.floor(Math.log10(110 / perKm));
  const km = [5, 2, 1].map((step) => step * power).find((own) => own * perKm <= 110) ?? power;
  return [
    shape("path", { class: "scale", d: `M12 ${view.height - 14}v4h${km * perKm}v-4` }),
    shape("text", { class: "note halo", x: 18 + km * perKm, y: view.height - 9 }, `about ${km.toLocaleString("en")} km`),
  ];
}

// Choosing

function choose(failure, site, ...said) {
  [chosenFailure, chosenSite] = [failure, site];
  for (const own of failures) own.element.classList.toggle("chosen", own === failure);
  lostKey.textContent = failure ? "cut off" : lostMeaning;
  status.replaceChildren(...said);
  matches.replaceChildren();
  moveTo(view);
}

function reset() {
  search.value = "";
  choose(null, null, html("span", { class: "note" }, "Scroll or pinch to zoom, and drag to pan. Click a site, or any failure on this page."));
  moveTo(whole);
}

function showFailure(failure) {
  const said = ["Losing ", html("b", {}, failure.name), " cuts off ", html("b", {}, failure.loss), ". "];
  if (!figure.contains(failure.element)) said.push(button("Back to the list", () => goTo(failure.element), { class: "link" }));
  choose(failure, null, ...said);
  const focus = [...failure.failed.flatMap(([a, b]) => [a, b]), ...failure.lost].filter(isPlaced);
  if (focus.length) {
    const near = holding([...focus, ...nearestTo(focus[0], 8)]);
    moveTo({ ...near, scale: Math.min(0.85 * near.scale, 60 * whole.scale) });
  }
  figure.scrollIntoView();
}

function goTo(element) {
  element.closest("details")?.setAttribute("open", "");
  element.scrollIntoView({ block: "center" });
  element.focus();
}

function showSite(site) {
  const facts = [site.isRoot && "a root", site.weight, site.isGuessed && "no position"].filter(Boolean);
  const byName = new Map(failures.filter((own) => own.lost.has(site)).map((own) => [own.name, own]));
  const threats = [...byName.values()].sort((a, b) => a.failed.length - b.failed.length).slice(0, 3);
  choose(chosenFailure, site,
    html("b", {}, site.name), facts.length ? `: ${facts.join(", ")}. ` : ". ",
    threats.length ? "It is cut off by losing:" : "No failure listed on this page cuts it off.",
    ...threats.map((own) => html("div", {}, button(own.name, () => showFailure(own), { class: "link" }))));
}

function findSite(site) {
  showSite(site);
  if (!isPlaced(site)) return;
  const near = holding(nearestTo(site, 12)).scale / 2;
  moveTo({ x: site.x, y: site.y, scale: clamp(near, 2 * whole.scale, 60 * whole.scale) });
}

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function listMatches() {
  const wanted = folded(search.value.trim());
  const isExact = (site) => folded(site.short) === wanted || folded(site.name).endsWith(`(${wanted})`);
  const found = wanted ? sites.filter((site) => folded(site.name).includes(wanted)) : [];
  found.sort((a, b) => isExact(b) - isExact(a));
  const rest = found.length - MOST_MATCHES;
  const note = rest > 0 ? `and ${rest.toLocaleString("en")} more` : wanted && !found.length ? "No site has that name." : "";
  matches.replaceChildren(
    ...found.slice(0, MOST_MATCHES).map((site) => button(site.name, () => findSite(site))),
    ...(note ? [html("p", { class: "note" }, note)] : []));
}

// Input

function place(event) {
  const box = picture.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}
const apart = ([ax, ay], [bx, by]) => Math.hypot(ax - bx, ay - by);
const pointers = new Map();
let dragged = 0, scrolledAt = -Infinity;

picture.addEventListener("pointerdown", (event) => {
  pointers.set(event.pointerId, place(event));
  picture.setPointerCapture(event.pointerId);
  dragged = 0;
});
picture.addEventListener("pointermove", (event) => {
  const before = pointers.get(event.pointerId), now = place(event);
  if (!before) return;
  const other = [...pointers.values()].find((own) => own !== before);
  pointers.set(event.pointerId, now);
  dragged += apart(before, now);
  if (other) zoom((apart(now, other) + 1) / (apart(before, other) + 1), other);
  else pan(now[0] - before[0], now[1] - before[1]);
});
picture.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
picture.addEventListener("click", (event) => {
  const here = place(event), distance = (site) => apart(pixel(site), here);
  const site = placed.reduce((best, own) => (distance(own) < distance(best) ? own : best));
  if (dragged < 5 && distance(site) < 16) showSite(site);
});
picture.addEventListener("dblclick", (event) => zoom(2, place(event)));
// A reader who is scrolling past the map goes on scrolling.
addEventListener("scroll", (event) => (scrolledAt = event.timeStamp));
picture.addEventListener("wheel", (event) => {
  const isPassing = event.timeStamp - scrolledAt < 400 || (event.deltaY > 0 && view.scale === whole.scale);
  if (isPassing && !event.ctrlKey) return;
  event.preventDefault();
  zoom(2 ** (-clamp(event.deltaY, -60, 60) / 120), place(event));
}, { passive: false });
picture.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  if (!step) return;
  event.preventDefault();
  pan(...step);
});
search.addEventListener("input", listMatches);
search.addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  listMatches();
  matches.querySelector("button")?.click();
});
for (const failure of failures) {
  filled(failure.element, { role: "button", tabindex: 0, title: "Show it on the map" }, []);
  (failure.element.closest("tr") ?? failure.element).addEventListener("click", () => showFailure(failure));
  failure.element.addEventListener("keydown", (event) => event.key === "Enter" && showFailure(failure));
}

figure.querySelector(".still").replaceWith(tools, html("div", { class: "live" }, picture), status);
resize();
reset();
addEventListener("resize", resize);
