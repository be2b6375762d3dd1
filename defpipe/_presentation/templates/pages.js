// Showing one part of the report at a time, as the address names it.

const sections = [...document.querySelectorAll("main > section")];

function pageOf(section) {
  return section.dataset.page ?? section.id;
}

// Show the page that holds the element which the address names, and go to that element.
async function showAddressedPage() {
  const target = document.getElementById(location.hash.slice(1));
  const page = pageOf(target?.closest("main > section") ?? sections[0]);
  const response = [...responses.values()].find((each) => pageOf(each.section) === page);
  if (response) await loadTable(response);
  for (const section of sections) section.classList.toggle("elsewhere", pageOf(section) !== page);
  document.body.dataset.shown = page;
  if (response) fillResponse(response);
  fitPlots();

  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${page}` ? "page" : null;
  const menu = document.getElementById("response-menu");
  if (menu) menu.value = response ? page : "answer";
  if (target && target.id !== page) target.scrollIntoView();
  else scrollTo(0, 0);
}

// Give a response whose table is loaded its plots, once.
function fillResponse(response) {
  if (response.isFilled) return;
  response.isFilled = true;
  chooseFeatures(response);
  replacePictures(response);
  // An only response has its findings at the top of the page, outside its section.
  const findings = responses.size > 1 ? response.section : sections[0];
  for (const details of findings.querySelectorAll("[data-signal]")) heatMap(details, response);
}

// Follow the address and the menu of responses, and keep the plots at the width that they are given.
function preparePages() {
  addEventListener("hashchange", showAddressedPage);
  document.getElementById("response-menu")?.addEventListener("change", (event) => {
    history.pushState(null, "", `#${event.target.value}`); // setting the address would take the focus from the menu
    showAddressedPage();
  });
  const refit = () => isPrinting || fitPlots();
  addEventListener("resize", refit);
  document.addEventListener("toggle", refit, true);
}
