// A search box that suggests names as one types.

const SUGGESTED = 8;

// Bring a `.finder` to life. `suggest` turns a query into choices, each with `text`, `remark` and `choose`.
function prepareFinder(finder, suggest, whenNone) {
  const input = finder.querySelector("input");
  const list = finder.querySelector(".suggestions");
  const close = () => (list.hidden = true);

  function refresh() {
    list.hidden = !input.value.trim();
    if (list.hidden) return;
    const buttons = suggest(input.value).slice(0, SUGGESTED).map(({ text, remark, choose }) => {
      const onclick = () => {
        close();
        choose();
      };
      return element("button", { type: "button", onclick }, `${text} `, element("span", { className: "quiet" }, remark));
    });
    list.replaceChildren(...(buttons.length ? buttons : [element("p", { className: "quiet" }, whenNone)]));
  }

  input.addEventListener("input", refresh);
  input.addEventListener("click", refresh);
  document.addEventListener("click", (event) => finder.contains(event.target) || close());
  finder.addEventListener("keydown", (event) => {
    const stops = [input, ...list.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") {
      close();
    } else if (step) {
      event.preventDefault();
      stops[stops.indexOf(event.target) + step]?.focus();
    } else if (event.key === "Enter" && event.target === input) {
      event.preventDefault(); // or the key would also press the dialog's Close button
      refresh();
      if (!list.hidden) list.querySelector("button")?.click();
    }
  });
}

// Suggest features and responses, for the search at the top of the page.
function pageSuggestions(query) {
  if (!responses.size) return networkSuggestions(query);
  const items = [...features.values(), ...(responses.size > 1 ? responses.values() : [])];
  const found = matching(query, items, (item) => (item.names ??= searchNames(item.name)));
  return found.slice(0, SUGGESTED).map((item) => {
    if (item.anchor) return { text: item.name, remark: "response", choose: () => (location.hash = item.anchor) };
    const response = responseFor(item.id);
    const standing = response.roles.has(item.id) ? "in a finding" : "not a finding";
    const remark = responses.size > 1 ? `${standing} for ${response.name}` : standing;
    return { text: item.name, remark, choose: () => openFeature(response, item) };
  });
}

// Choose the response for which to open a feature: the open one, the first that finds it, or the strongest.
function responseFor(id) {
  const every = [...responses.values()];
  return every.find((response) => !response.section.matches(".elsewhere")) ?? every.find((response) => response.roles.has(id)) ?? every[0];
}
