// One feature's verdict and data, in the dialog or on its response's page.

const dialog = document.querySelector("dialog");
const EMPTY_VIEW = [...dialog.querySelectorAll(":scope > :not(form)")].map((part) => part.cloneNode(true));
const MENU_FEATURES = 20; // beside the findings

// Show a feature in the dialog. That is a step in the history, so that Back closes it.
async function openFeature(response, feature) {
  await loadTable(response);
  dialog.dataset.response = response.name;
  dialog.querySelector("h3").textContent = `${feature.name} and ${response.name}`;
  if (!dialog.open) {
    dialog.showModal();
    history.pushState({ isDialog: true }, "");
  }
  showFeature(dialog, response, feature);
  dialog.querySelector("form button").focus();
}

// Close the dialog on Back, and on a click outside it.
function prepareDialog() {
  addEventListener("popstate", () => dialog.close());
  dialog.addEventListener("close", () => {
    if (history.state?.isDialog && !dialog.open) history.back();
  });
  dialog.addEventListener("mousedown", ({ target, clientX, clientY }) => {
    const { left, right, top, bottom } = dialog.getBoundingClientRect();
    if (target === dialog && (clientX < left || clientX > right || clientY < top || clientY > bottom)) dialog.close();
  });
}

// Fill `box` with a feature's verdict, and with its plots or the reason that there are none.
function showFeature(box, response, feature) {
  const { view } = response;
  const data = view?.dataOf(feature.id);
  const averages = response.averages?.get(feature.id);
  const isModifying = modifies(response, feature);
  const bySample = isModifying ? null : data;
  const hasOutcome = Boolean(bySample || averages?.alone.length);
  const hasResiduals = Boolean((data?.x && data.y) || averages?.residuals);
  const outcome = box.querySelector(".outcome");
  const residuals = box.querySelector(".residuals");
  box.querySelector(".verdict").replaceChildren(...verdictOn(response, feature));
  box.querySelector(".absence").textContent = hasOutcome ? "" : whyNoValues(response, feature);
  outcome.parentElement.hidden = !hasOutcome;
  residuals.parentElement.hidden = !hasResiduals;
  if (!hasOutcome && !hasResiduals) return;
  const name = plain(feature.name, innerWidth < 600 ? 22 : 30);
  if (hasOutcome) {
    const ownName = isModifying ? plain(feature.name.replace(response.suffix, ""), 30) : name;
    const caption = bySample ? `${drawOutcome(outcome, view, data, name)} ${sampleThinning(view)}` : drawAveragedOutcome(outcome, averages.alone, ownName);
    const hazards = !isModifying && (view?.kind ?? averages.alone[0].plot) === "time" ? hazardsOf(response, feature) : "";
    box.querySelector(".outcome-caption").replaceChildren(lead(hazards), ` ${caption}`);
  }
  if (hasResiduals && data) drawResiduals(residuals, view, data, name);
  else if (hasResiduals) drawAveragedResiduals(residuals, averages.residuals, name);
}

function whyNoValues(response, feature) {
  if (!document.getElementById("feature-data")) return "There is no plot: this page has them only for the strongest features, and only where samples are enough to average.";
  const row = response.rows.get(feature.id);
  if (row && !response.table.text(row, "p-value")) return "There is no plot, since this page holds no values for it.";
  return "There is no plot: the values of every feature would make this file too large, so it holds those of the strongest.";
}

// Fill a response's menu with its findings and its top features, and show the first.
function chooseFeatures(response) {
  const box = response.section.querySelector(".data");
  if (!box) return;
  const top = response.table.rows.filter((row) => !row.isMarked).slice(0, MENU_FEATURES).map((row) => row.cells[0]);
  const found = [...response.roles].filter(([, role]) => role.is_likeliest).map(([id]) => id);
  const menu = box.querySelector("select");
  const leads = [...new Set(response.earlier.values())].filter((finding) => finding.replicates).map((finding) => finding.features[0]);
  const alone = found.length ? [] : response.alone;
  for (const [label, ids] of [["Replicated", leads], ["Findings", found], ["Strongest alone", alone], ["Smallest p-values of the rest", top]]) {
    if (ids.length) menu.append(element("optgroup", { label }, ...ids.map((id) => new Option(featureNamed(id).name, id))));
  }
  box.querySelector(".view").append(...EMPTY_VIEW.map((part) => part.cloneNode(true)));
  menu.onchange = () => {
    const feature = featureNamed(menu.value);
    box.querySelector(".chosen").textContent = feature.name;
    showFeature(box, response, feature);
  };
  menu.onchange();
}
