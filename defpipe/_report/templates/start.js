// Unpack the page's data, make its tables and plots interactive, and mark it as ready.
async function start() {
  const [samples, features] = await Promise.all(["sample-data", "feature-data"].map((id) => {
    const data = document.getElementById(id);
    return data && unpack(data.textContent).json();
  }));
  remember(features ?? []);
  const tables = await Promise.all([...document.querySelectorAll(".searchable")].map(enhance));
  await loadPlotly();
  document.querySelectorAll(".interactive").forEach((element) => (element.hidden = false));
  linkFeatures(document);
  if (samples) showSamples(document.getElementById("samples"), samples);
  if (features) chooseFeatures(document.getElementById("data"));
  document.querySelectorAll("[data-signal]").forEach(heatMap);
  tables.forEach(replacePictures);
  document.body.dataset.ready = "";
}

start();
