// A search box that suggests names as one types.

const SUGGESTED = 8;

// Bring a `.finder` to life. `suggest` turns a query into choices, each with `text`, `remark` and `choose`.
// `lacks` says what the query did not find, given whether it found nothing.
function prepareFinder(finder, suggest, lacks) {
  const input = finder.querySelector("input");
  const list = finder.querySelector(".suggestions");
  const close = () => (list.hidden = true);

  function refresh() {
    list.hidden = !input.value.trim();
    if (list.hidden) return;
    const buttons = suggest(input.value).slice(0, SUGGESTED).map(({ text, remark, choose }) => {
      const onclick = () => {
        input.focus(); // so that the focus comes back here, and not to a button that is gone
        close();
        choose();
      };
      return element("button", { type: "button", onclick }, `${text} `, element("span", { className: "quiet" }, remark));
    });
    const lacking = lacks(input.value, !buttons.length);
    list.replaceChildren(...(lacking ? [element("p", { className: "quiet" }, lacking)] : []), ...buttons);
  }

  input.addEventListener("input", refresh);
  input.addEventListener("click", refresh);
  document.addEventListener("click", (event) => finder.contains(event.target) || close());
  finder.addEventListener("focusout", (event) => event.relatedTarget && !finder.contains(event.relatedTarget) && close());
  finder.addEventListener("keydown", (event) => {
    const stops = [input, ...list.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") {
      input.focus();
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
  const shown = [...responses.values()].sort((a, b) => a.section.matches(".elsewhere") - b.section.matches(".elsewhere"));
  const ranks = new Map([...new Set(shown.flatMap(foundFor))].map((id, rank) => [id, rank]));
  const found = matching(query, searchable(), namesOfItem, (item) => ranks.get(item.id) ?? Infinity);
  return found.slice(0, SUGGESTED).map((item) => {
    if (item.anchor) return { text: item.name, remark: "response", choose: () => (location.hash = item.anchor) };
    const response = responseFor(item.id);
    const own = response.roles.has(item.id) ? "in a finding" : "not a finding";
    const standing = response.earlier.get(item.id)?.replicates ? "replicates" : own;
    const remark = responses.size > 1 ? `${standing} for ${response.name}` : standing;
    return { text: item.name, remark, choose: () => openFeature(response, item) };
  });
}

function searchable() {
  return [...features.values(), ...(responses.size > 1 ? responses.values() : [])];
}

function namesOfItem(item) {
  return (item.names ??= searchNames(item.name));
}

// Say what the search at the top of the page did not find.
function pageLacks(query, isEmpty) {
  if (!responses.size) return isEmpty ? "Nothing on this page has that name." : "";
  return describeLacking(query, searchable().flatMap(namesOfItem), isEmpty);
}

// Choose the response for which to open a feature: the open one, the first that finds it, or the strongest.
function responseFor(id) {
  const every = [...responses.values()];
  return every.find((response) => !response.section.matches(".elsewhere")) ?? every.find((response) => response.roles.has(id)) ?? every[0];
}
