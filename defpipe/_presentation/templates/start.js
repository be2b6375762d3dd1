// Unpack the page's data, make its tables and plots interactive, and mark it as ready.
async function start() {
  const [screen, views, samples, network] = await Promise.all(["response-data", "feature-data", "sample-data", "network-data"].map(readData));
  rememberResponses(screen);
  rememberReplication((await readData("replication-data")) ?? []);
  rememberAverages((await readData("feature-averages")) ?? []);
  if (views) rememberViews(views, new Uint8Array(await unpack(document.getElementById("feature-values")).arrayBuffer()));
  // Printing cannot wait for a table, so those of the responses with plots are unpacked now.
  const illustrated = [...responses.values()].filter((response) => !response.section.matches(".brief"));
  const otherTables = [...document.querySelectorAll(".searchable:not(.response .searchable)")];
  const [tables] = await Promise.all([Promise.all(otherTables.map(SearchableTable.of)), ...illustrated.map(loadTable), loadPlotly()]);
  await Promise.all([...document.querySelectorAll(".picture")].map(unpackPicture));

  document.querySelectorAll(".interactive").forEach((part) => (part.hidden = false));
  linkNames(document);
  document.addEventListener("click", followFeatureLink);
  prepareDialog();
  prepareFinder(document.getElementById("finder"), pageSuggestions, pageLacks);
  preparePages();
  preparePrinting(tables);
  await showAddressedPage();
  if (samples) showSamples(document.getElementById("samples"), samples);
  if (network) showNetwork(network);
  document.body.dataset.ready = "";
}

start();
