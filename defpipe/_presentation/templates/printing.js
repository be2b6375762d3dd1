// Getting the whole report ready for paper. A browser does not wait, so nothing here may be asynchronous.

const PAPER_WIDTH = 660; // pixels, which fit within the margins of A4 and of Letter

let isPrinting = false;

// Open what is folded and draw every plot before printing, and undo that afterwards.
function preparePrinting(tables) {
  const overview = tables.find((table) => table.box.closest("#responses"));
  let unfolded = [];
  addEventListener("beforeprint", () => {
    isPrinting = true;
    unfolded = [...document.querySelectorAll("details:not([open], .unprinted, :is(.brief, .minor).elsewhere details)")];
    for (const details of unfolded) details.open = true;
    for (const response of responses.values()) {
      if (!response.section.matches(".brief, .minor")) fillResponse(response);
    }
    const withFindings = [...responses.values()].filter((response) => response.roles.size);
    overview?.show(0, Math.max(PAGE_SIZE, withFindings.length));
    fitPlots(widthOnPaper);
  });
  addEventListener("afterprint", () => {
    isPrinting = false;
    for (const details of unfolded) details.open = false;
    overview?.show(0);
    fitPlots();
  });
}

function widthOnPaper(holder) {
  if (holder.closest("dialog, [hidden], :is(.brief, .minor).elsewhere")) return 0;
  return holder.closest(".manhattan, .heat") ? PAPER_WIDTH - 20 : PAPER_WIDTH / 2 - 5;
}
