// How a search finds names and ranks them.

const naturalOrder = new Intl.Collator("en", { numeric: true });

// Return the items that match the query. Any word may match, so a pasted list finds all its genes.
// `namesOf` gives an item's names in lower case. Findings with that name come first, as TP53_mut for TP53; then
// exact matches, names that begin with it, and the rest. Within each of those, the findings lead by `rankOf`.
function matching(query, items, namesOf, rankOf = () => Infinity) {
  const words = wordsOf(query.toLowerCase());
  if (!words.length) return items;
  const exact = new Set([query.trim().toLowerCase(), ...words]);
  const tiers = [[], [], [], []];
  for (const item of items) {
    const names = namesOf(item);
    if (!names.some((name) => words.some((word) => name.includes(word)))) continue;
    const isExact = names.some((name) => exact.has(name));
    const hasWord = () => names.some((name) => name.split(/[^\p{L}\p{N}]+/u).some((part) => exact.has(part)));
    if (rankOf(item) < Infinity && (isExact || hasWord())) tiers[0].push(item);
    else if (isExact) tiers[1].push(item);
    else tiers[names.some((name) => words.some((word) => name.startsWith(word))) ? 2 : 3].push(item);
  }
  return tiers.flatMap((tier) => tier.sort((a, b) => rankOf(a) - rankOf(b) || 0));
}

function wordsOf(query) {
  return query.split(/[\s,;]+/).filter(Boolean);
}

// Return the names by which a search finds some text: itself, and both parts of "symbol (id)".
function searchNames(text) {
  const name = text.toLowerCase();
  return [name, ...(name.match(/^(.+) \((.+)\)$/)?.slice(1) ?? [])];
}

// Say which words of a query are none of these `names`, and why. Of a lone word, only that a filter removed it.
function describeLacking(query, names, isEmpty) {
  const words = [...new Set(wordsOf(query))];
  const known = new Set(names.flatMap((name) => [name, ...name.split(/[^\p{L}\p{N}-]+/u)]));
  if (known.has(query.trim().toLowerCase())) return "";
  const lacking = words.filter((word) => !known.has(word.toLowerCase()));
  const filtered = lacking.filter((word) => filteredNames.has(word.toLowerCase()));
  const absent = words.length > 1 || isEmpty ? lacking.filter((word) => !filtered.includes(word)) : [];
  return [
    filtered.length ? `A filter removed ${filtered.join(", ")} before the tests.` : "",
    absent.length ? `Nothing here is named ${absent.join(", ")}.` : "",
  ].join(" ").trim();
}
