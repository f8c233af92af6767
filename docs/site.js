// Mark each box that is too narrow for what it holds, so that site.css can say so. A phone shows
// no scroll bar, and a formula that has lost its end can look complete.
const BOXES = ".math-wrapper, span.math, .table-wrapper, .highlight pre, .output.text_html";

function markNarrowBoxes() {
  const boxes = [...document.querySelectorAll(BOXES)];
  const narrow = boxes.map(isNarrow); // measure all first: each change makes a new layout
  boxes.forEach((box, i) => box.classList.toggle("scrolls", narrow[i]));
}

function isNarrow(box) {
  // A formula within a sentence has no width of its own until it is marked.
  if (getComputedStyle(box).display === "inline") {
    return box.offsetWidth > box.closest("p, li, dd, td, th, div").clientWidth;
  }
  return box.scrollWidth > box.clientWidth + 1;
}

// The article changes its size when formulas are typeset, a fold opens, or the phone is turned.
addEventListener("DOMContentLoaded", () => {
  const observer = new ResizeObserver(() => requestAnimationFrame(markNarrowBoxes));
  observer.observe(document.querySelector("article"));
});
