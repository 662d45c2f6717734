const data = JSON.parse(byId("data").textContent);
const graph = new Graph(byId("canvas"));

function showWhole(wanted) {
  const placings = wanted || !data.focus.length ? data.whole : data.focus;
  if (placings !== graph.placings) graph.choose(placings);
  byId("whole").setAttribute("aria-pressed", wanted);
}

showWhole(false);
const player = new Player(graph, data, (nodes) => nodes.some((node) => node.matches(".absent")) && showWhole(true));
byId("whole").hidden = !data.focus.length;
byId("whole").onclick = () => {
  player.rest();
  showWhole(graph.placings !== data.whole);
};

byId("zoom-in").onclick = () => graph.zoom(1.25);
byId("zoom-out").onclick = () => graph.zoom(0.8);
byId("fit").onclick = () => graph.fit();

function outline(lines, depth = 0) {
  const item = ([text, below], index) => {
    if (!below.length) return make("li", text);
    const details = make("details", make("summary", text), outline(below, depth + 1));
    details.open = depth === 1 || (depth === 0 && index === 0);
    return make("li", details);
  };
  return make("ul", ...lines.map(item));
}

data.hows.forEach(({ name, text, lines }, number) => {
  const node = graph.nodes[number];
  const explain = () => {
    graph.mark("chosen", [node, ...graph.links.filter(({ dataset }) => [+dataset.tail, +dataset.head].includes(number))]);
    byId("how").replaceChildren(make("h2", `How: ${name}`), make("p", text), outline(lines));
    byId("how").scrollIntoView({ block: "nearest" });
  };
  node.setAttribute("tabindex", 0);
  node.setAttribute("role", "button");
  node.addEventListener("click", explain);
  node.addEventListener("focus", () => node.matches(":focus-visible") && graph.reveal([node]));
  node.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    explain();
  });
});

for (const row of document.querySelectorAll("[data-chain]")) {
  const path = data.chains[row.dataset.chain];
  const nodes = path.map((number) => graph.nodes[number]).filter(Boolean);
  const links = path.slice(1).map((number, index) => graph.linkBetween(path[index], number));
  const others = [...graph.nodes, ...graph.links].filter((each) => ![...nodes, ...links].includes(each));
  for (const type of ["mouseenter", "focus"]) row.addEventListener(type, () => graph.mark("dimmed", nodes.length ? others : []));
  for (const type of ["mouseleave", "blur"]) row.addEventListener(type, () => graph.mark("dimmed", []));
  for (const type of ["click", "focus"]) row.addEventListener(type, () => {
    if (nodes.some((node) => node.matches(".absent"))) showWhole(true);
    graph.reveal(nodes);
  });
}
