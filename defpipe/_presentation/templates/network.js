// The picture of one feature's neighbourhood in the network.

const nodes = new Map(); // every feature with an edge, by its id and by its full name
const neighbourhood = document.getElementById("neighbourhood");

// Store the network, give it a search, and draw the largest hub.
function showNetwork({ ids, symbols, degrees, neighbours }) {
  const listed = ids.map((id, k) => ({ id, symbol: symbols[k], name: fullName(id, symbols[k]), degree: degrees[k] }));
  listed.forEach((node, k) => {
    node.neighbours = neighbours[k].map(([j, correlation]) => ({ node: listed[j], correlation }));
    nodes.set(node.name, node);
  });
  listed.forEach((node) => nodes.set(node.id, node));
  prepareFinder(neighbourhood.querySelector(".finder"), networkSuggestions, (query, isEmpty) => (isEmpty ? "No feature of that name has an edge." : ""));
  drawNeighbourhood(listed[0]);
}

function networkSuggestions(query) {
  return matching(query, [...new Set(nodes.values())], (node) => searchNames(node.name)).map((node) => ({
    text: node.name,
    remark: edgeCount(node.degree),
    choose: () => goToNeighbourhood(node.id),
  }));
}

function edgeCount(count) {
  return `${withCommas(count)} ${count === 1 ? "edge" : "edges"}`;
}

// Put the named feature in the centre, and bring the picture into view.
function goToNeighbourhood(name) {
  drawNeighbourhood(nodes.get(name) ?? { ...featureNamed(name), degree: 0, neighbours: [] });
  if (neighbourhood.closest(".elsewhere")) location.hash = neighbourhood.id;
  else neighbourhood.scrollIntoView({ block: "nearest" });
}

// Draw a feature with its strongest neighbours in a ring around it.
function drawNeighbourhood(centre) {
  const isNarrow = innerWidth < 600;
  const radius = isNarrow ? 95 : 150;
  const width = isNarrow ? 380 : 640;
  const places = new Map(centre.neighbours.map(({ node }, k) => {
    const angle = (2 * Math.PI * (k + 0.25)) / centre.neighbours.length;
    return [node, [radius * Math.sin(angle), -150 * Math.cos(angle)]];
  }));
  const between = [...places].flatMap(([node, from]) => node.neighbours.filter((other) => places.has(other.node)).map((other) => edgeLine(from, places.get(other.node), other.correlation, "#d9dfe4")));
  const spokes = centre.neighbours.map(({ node, correlation }) => edgeLine([0, 0], places.get(node), correlation, "#55616c"));
  const ring = centre.neighbours.map(({ node, correlation }) => neighbourMark(node, places.get(node), correlation, isNarrow ? 12 : 20));
  const middle = [svgElement("circle", { r: 10, fill: VERMILION }), svgElement("text", { y: 27, "text-anchor": "middle", "font-weight": 700 }, shorten(centre.symbol || centre.id, 20))];
  const picture = neighbourhood.querySelector("svg");
  const reach = 35 + Math.max(0, ...[...places.values()].map(([, y]) => Math.abs(y)));
  picture.setAttribute("viewBox", `${-width / 2} ${-reach} ${width} ${2 * reach}`);
  picture.replaceChildren(...between, ...spokes, ...ring, ...middle);

  const shown = centre.neighbours.length < centre.degree ? `; the ${centre.neighbours.length} strongest are drawn` : "";
  neighbourhood.querySelector(".centre").textContent = centre.name;
  neighbourhood.querySelector(".degree").textContent = `${centre.name} has ${centre.degree ? edgeCount(centre.degree) : "no edge"}${shown}.`;
  const button = neighbourhood.querySelector(".open-verdict");
  button.hidden = !responses.size;
  button.textContent = "Is it a finding?";
  button.onclick = () => openFeature(responseFor(centre.id), featureNamed(centre.id));
}

function edgeLine([x1, y1], [x2, y2], correlation, stroke) {
  return svgElement("line", { x1, y1, x2, y2, stroke, "stroke-width": 0.5 + 5 * Math.abs(correlation), "stroke-dasharray": correlation < 0 ? "6 4" : "none" });
}

// Make a neighbour's dot and label, which move it to the centre on a click or on Enter.
function neighbourMark(node, [x, y], correlation, longest) {
  const side = x < 0 ? -1 : 1;
  const mark = svgElement(
    "g",
    { transform: `translate(${x} ${y})`, role: "button", tabindex: 0, "aria-label": node.name },
    svgElement("title", {}, `${node.name}: partial correlation ${correlation}; ${edgeCount(node.degree)}`),
    svgElement("circle", { r: 8, fill: BLUE }),
    svgElement("text", { x: 11 * side, y: 4 + y / 20, "text-anchor": side < 0 ? "end" : "start" }, shorten(node.symbol || node.id, longest)),
  );
  mark.onclick = () => drawNeighbourhood(node);
  mark.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    drawNeighbourhood(node);
    neighbourhood.querySelector("svg [role=button]").focus();
  };
  return mark;
}

function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}
