// Names that can be clicked: a feature opens its verdict, and a response opens its page.

const FEATURE_COLUMNS = ["Feature", "Partner", "Strongest finding", "Carried by"];

// Make a button that opens a feature, for the response of the nearest `data-response` around it.
function featureButton(id, text) {
  const button = element("button", { type: "button", className: "link" }, text);
  button.dataset.feature = id;
  return button;
}

// Turn the names of features and responses in the tables under `root` into links.
function linkNames(root) {
  for (const line of root.querySelectorAll("tr:has(> td[data-label]):not(:has(.link, a))")) {
    const cells = new Map([...line.cells].map((cell) => [cell.dataset.label, cell]));
    const response = responses.get(cells.get("Response")?.textContent);
    if (response) {
      line.dataset.response = response.name;
      cells.get("Response").replaceChildren(element("a", { href: `#${response.anchor}` }, response.name));
    }
    const isInNetwork = line.closest("#network");
    if (!isInNetwork && !line.closest("[data-response]")) continue;
    for (const heading of FEATURE_COLUMNS) {
      const name = cells.get(heading)?.textContent;
      if (!name || !(isInNetwork || features.has(featureNamed(name).id))) continue;
      cells.get(heading).replaceChildren(featureButton(name, name));
      const symbol = heading === "Feature" && cells.get("Symbol")?.textContent;
      if (symbol) cells.get("Symbol").replaceChildren(featureButton(name, symbol));
    }
  }
}

// Answer a click on any feature's button.
function followFeatureLink(event) {
  const button = event.target.closest("[data-feature]");
  if (!button) return;
  if (button.closest("#network")) {
    goToNeighbourhood(button.dataset.feature);
  } else {
    const response = responses.get(button.closest("[data-response]").dataset.response);
    openFeature(response, featureNamed(button.dataset.feature));
  }
}
