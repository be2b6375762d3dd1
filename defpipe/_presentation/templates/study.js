// The page's data on responses and features, and the means to look them up.

const responses = new Map(); // by name, the strongest first
const features = new Map(); // by id
const featuresByName = new Map(); // by "symbol (id)"
const filteredNames = new Set(); // the ids and symbols that the filters removed, in lower case

// Store what the screen says of each response, and the list of features with the fits that explain them.
function rememberResponses({ responses: given, catalogue, filtered }) {
  for (const name of filtered) filteredNames.add(name.toLowerCase());
  const listed = catalogue.ids.map((id, k) => ({ id, symbol: catalogue.symbols[k], name: fullName(id, catalogue.symbols[k]) }));
  for (const feature of listed) {
    features.set(feature.id, feature);
    featuresByName.set(feature.name, feature);
  }
  const fits = new Map(catalogue.fits.map(([response, rows]) => [response, {
    response,
    byFeature: new Map(rows.map(([k, left, ...others]) => [listed[k].id, { left, others: others.map((j) => listed[j]) }])),
  }]));
  const fittedAs = new Map(catalogue.fitted_as);
  for (const response of given) {
    response.section = document.getElementById(response.anchor);
    response.roles = new Map(response.roles);
    response.earlier = new Map(); // by feature: the finding of another study that it stands for
    response.hasOwnFits = fittedAs.has(response.name);
    response.fits = fits.get(fittedAs.get(response.name)) ?? fits.values().next().value;
    responses.set(response.name, response);
  }
}

// Note which features stand for an earlier study's findings. The strongest comes first, and has the last word.
function rememberReplication(findings) {
  for (const finding of findings) {
    const { earlier } = responses.get(finding.response);
    for (const id of finding.features) earlier.set(id, earlier.get(id) ?? finding);
  }
}

// List the features of a response's findings, and of those that it replicates, the likeliest first.
function foundFor(response) {
  const replicated = [...response.earlier].filter(([, finding]) => finding.replicates);
  return [...replicated.map(([id]) => id), ...response.roles.keys()];
}

// Give each response that has them its samples, its outcome, and a way to get a feature's values.
function rememberViews({ samples, views, values }, codes) {
  const rowOf = new Map(values?.ids.map((id, k) => [id, k]));
  for (const view of views) {
    let place = 0;
    const places = view.steps.map((step) => (place += step));
    const exact = new Map(view.features.map((feature) => [feature.id, feature]));
    view.samples = places.map((k) => samples[k]);

    // Return a feature's values, with its residuals `x` and `y` if it is a top feature; or else null.
    view.dataOf = (id) => {
      if (exact.get(id)?.values) return exact.get(id);
      if (!rowOf.has(id)) return null;
      const row = rowOf.get(id);
      const rounded = places.map((k) => codes[row * samples.length + k]);
      if (rounded.includes(values.gap)) return null;
      return { values: rounded.map((code) => Number((values.low[row] + code * values.step[row]).toPrecision(7))) };
    };
    responses.get(view.response).view = view;
  }
}

// Unpack a response's table, once. Afterwards it has `table`, and `rows` by feature.
function loadTable(response) {
  response.loading ??= SearchableTable.of(response.section.querySelector(".searchable")).then((table) => {
    response.table = table;
    response.rows = new Map(table.rows.map((row) => [row.cells[0], row]));
  });
  return response.loading;
}

// Find a feature by its id or its full name. With `features`, a signal's member may be in no list.
function featureNamed(name) {
  return features.get(name) ?? featuresByName.get(name) ?? { id: name, symbol: "", name };
}
