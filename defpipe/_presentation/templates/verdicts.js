// What the page says of one feature, in words.

const { fdr: FDR, level: LEVEL } = document.querySelector("main").dataset;
const WEAK_Z = 1.96; // two-sided p = 0.05

// Return the paragraphs of a feature's verdict for a response whose table is loaded.
function verdictOn(response, feature) {
  const row = response.rows.get(feature.id);
  const cell = (heading) => (row ? response.table.text(row, heading) : "");
  const paragraphs = [
    doesItReplicate(response, feature),
    isItAFinding(response, feature, row && cell),
    doesItFollowAlone(response, feature, cell),
    whatAccountsForIt(response, feature),
    cell("Note") ? [`Note: ${cell("Note")}`] : [],
    whereElse(response, feature),
  ];
  return paragraphs.filter((parts) => parts.length).map((parts) => element("p", {}, ...parts));
}

function lead(words) {
  return element("strong", {}, words);
}

function modifies(response, feature) {
  return Boolean(response.suffix) && feature.id.endsWith(response.suffix);
}

function directionOf(response, feature, z) {
  const directions = modifies(response, feature) ? response.modifying_directions : response.directions;
  return z > 0 ? directions.positive : directions.negative;
}

// Word "p = 0.03", or "p <1e-300".
function equation(name, value) {
  return value.startsWith("<") ? `${name} ${value}` : `${name} = ${value}`;
}

function doesItReplicate(response, feature) {
  const earlier = response.earlier.get(feature.id);
  return earlier ? [lead(earlier.replicates ? "An earlier finding replicates. " : "An earlier finding. "), earlier.sentence] : [];
}

// `cell` reads the feature's row, and is undefined if the page does not hold one.
function isItAFinding(response, feature, cell) {
  const role = response.roles.get(feature.id);
  if (role) {
    const effect = effectOf(response, feature);
    return [lead(role.is_likeliest ? "A finding. " : "Part of a finding. "), role.verdict, effect ? ` ${effect}` : ""];
  }
  if (!cell) {
    const isShortened = response.table.rows.length < Number(response.table.box.dataset.total);
    const held = `To stay small, this page holds the numbers of only the top ${withCommas(response.table.rows.length)} features for this response.`;
    return isShortened ? [lead("Not among the top features. "), held] : [lead("Not tested. "), "It was only adjusted for."];
  }
  if (!cell("p-value")) return [lead("Not tested. ")];
  const evidence = `${equation("p", cell("p-value"))}, ${equation("q", cell("q-value"))}`;
  if (response.is_baseline) return [lead("Not a finding. "), `This run is a baseline, which names none (${evidence}).`];
  if (response.earlier.has(feature.id)) return [`This study would not have found it on its own, among all the features (${evidence}).`];
  return [lead("Not a finding. "), `It is not shown to add anything to all the other features (${evidence}), which does not prove that it has no effect.`];
}

// Word a feature's estimate given the others, with its scale and direction, or give "" if it has none.
function effectOf(response, feature) {
  const role = response.roles.get(feature.id);
  const row = response.rows.get(feature.id);
  const cell = (heading) => (row ? response.table.text(row, heading) : "");
  // A signal's own estimate leaves its other members out of the adjustment, unlike the table's.
  if (role?.effect) return role.effect;
  const { heading } = response.scale;
  if (role?.is_in_signal || !cell(heading)) return "";
  const interval = `${LEVEL} interval ${cell(`Lower ${LEVEL}`)} to ${cell(`Upper ${LEVEL}`)}`;
  return `Given the other features: ${heading.toLowerCase()} ${cell(heading)} per unit (${interval}).`;
}

// Word a feature's hazard ratios, and their direction if there is evidence of one, to stand beside its survival curves.
function hazardsOf(response, feature) {
  const row = response.rows.get(feature.id);
  const { table, scale } = response;
  const ratio = row && scale.is_alone_ratio && table.text(row, scale.alone_heading);
  if (!ratio) return effectOf(response, feature);
  const z = table.number(row, "z alone");
  const direction = Math.abs(z) >= WEAK_Z ? `: ${directionOf(response, feature, z)}` : "";
  const alone = `Hazard ratio alone ${ratio} per unit (${LEVEL} interval ${table.interval(row, scale.alone_heading)})${direction}.`;
  return `${alone} ${effectOf(response, feature)}`.trim();
}

function doesItFollowAlone(response, feature, cell) {
  if (!cell("z alone")) return [];
  const z = numberIn(cell("z alone"));
  const score = `z = ${cell("z alone")}`;
  if (cell("Passes alone")) {
    return [lead("Alone, it follows the response: "), `${directionOf(response, feature, z)} (${score}). A test of one feature at a time would report it, at a false discovery rate of ${FDR}.`];
  }
  if (Math.abs(z) >= WEAK_Z) {
    return [lead("Alone, it follows the response weakly: "), `${directionOf(response, feature, z)} (${score}). That is too little to pass among so many tests.`];
  }
  return [lead("Alone, it shows no clear link with the response "), `(${score}).`];
}

function whatAccountsForIt(response, feature) {
  const fit = response.fits?.byFeature.get(feature.id);
  if (!fit) return [];
  const borrowed = response.hasOwnFits ? "" : ` (This is from the fit for ${response.fits.response}, as the page has no room for every response's.)`;
  if (!fit.others.length) return [lead("No other feature accounts for it, "), `so its test sees all its variance.${borrowed}`];
  const buttons = joinedNodes(fit.others.map((other) => featureButton(other.id, other.name)));
  return [lead(`Other features account for ${100 - fit.left}% of its variance, `), "chiefly ", ...buttons, `. Its own test sees only the rest.${borrowed}`];
}

// Link to the same feature under each other response for which it is a finding.
function whereElse(response, feature) {
  const most = 8;
  const others = [...responses.values()].filter((other) => other !== response && other.roles.get(feature.id)?.is_likeliest);
  if (!others.length) return [];
  const buttons = others.slice(0, most).map((other) => {
    const button = featureButton(feature.id, other.name);
    button.dataset.response = other.name;
    return button;
  });
  const rest = others.length > most ? [`${others.length - most} more`] : [];
  return [lead("It is a finding for other responses: "), ...joinedNodes([...buttons, ...rest]), "."];
}

// Put commas and a last "and" between nodes.
function joinedNodes(nodes) {
  return nodes.flatMap((node, k) => (k === 0 ? [node] : [k === nodes.length - 1 ? " and " : ", ", node]));
}
