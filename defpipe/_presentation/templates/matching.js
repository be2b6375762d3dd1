// How a search finds names and ranks them.

const naturalOrder = new Intl.Collator("en", { numeric: true });

// Return the items that match the query: exact matches, then names that begin with it, then the rest.
// `namesOf` gives an item's names in lower case. Any word may match, so a pasted list finds all its genes.
function matching(query, items, namesOf) {
  const whole = query.trim().toLowerCase();
  const words = whole.split(/[\s,;]+/).filter(Boolean);
  if (!words.length) return items;
  const exact = new Set([whole, ...words]);
  const tiers = [[], [], []];
  for (const item of items) {
    const names = namesOf(item);
    if (names.some((name) => exact.has(name))) tiers[0].push(item);
    else if (names.some((name) => words.some((word) => name.startsWith(word)))) tiers[1].push(item);
    else if (names.some((name) => words.some((word) => name.includes(word)))) tiers[2].push(item);
  }
  return tiers.flat();
}

// Return the names by which a search finds some text: itself, and both parts of "symbol (id)".
function searchNames(text) {
  const name = text.toLowerCase();
  return [name, ...(name.match(/^(.+) \((.+)\)$/)?.slice(1) ?? [])];
}
