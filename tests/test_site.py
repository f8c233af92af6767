"""The site in a real browser, on a phone and on a desktop."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]
CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
PHONE, DESKTOP = 390, 1280

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

# Open the folds, and wait until MathJax, its fonts and the page's own script have done their work.
SETTLE = """async () => {
  document.querySelectorAll("article details").forEach(fold => fold.open = true);
  await window.MathJax?.startup?.promise;
  await new Promise(requestAnimationFrame);
  await document.fonts.ready;
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
}"""

# What a reader gets of each formula. It goes by where the glyphs are, and not by our class names.
INSPECT = """() => [...document.querySelectorAll("article .math")].map(formula => {
  const glyphs = [...formula.querySelectorAll("mjx-c")].map(each => each.getBoundingClientRect());
  const left = Math.min(...glyphs.map(glyph => glyph.left));
  const right = Math.max(...glyphs.map(glyph => glyph.right));
  const text = formula.textContent.trim().slice(0, 60);
  const errors = formula.querySelector("mjx-merror, mjx-mtext[style*=red]");
  if (errors || !(left < right)) return ["not typeset", text];

  for (let box = formula; box; box = box.parentElement) {
    const overflow = getComputedStyle(box).overflowX, edges = box.getBoundingClientRect();
    if (overflow === "visible" && box !== document.documentElement) continue;
    if (left < edges.left - 2) return ["cut off", text];  // nobody can scroll further left
    if (right <= edges.right + 2) continue;
    const cue = getComputedStyle(box, "::before");
    const shown = /scroll/i.test(cue.content) && parseFloat(cue.height) > 0;
    return [shown && overflow === "auto" ? "scrolls" : "cut off", text];
  }
  return ["whole", text];
})"""


@pytest.fixture
def site(tmp_path):
    command = [sys.executable, "-m", "sphinx", "--quiet", "--conf-dir", "docs", ".", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    return tmp_path


@pytest.fixture
def tab():
    """A browser's tab that can open files, and reach no host."""
    no_hosts = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=no_hosts)
        yield browser.new_page(offline=True)


def formulas(tab, path):
    """The width, the state and the text of each formula of a page, on a phone and on a desktop."""
    tab.set_viewport_size({"width": PHONE, "height": 800})
    tab.goto(path.as_uri(), timeout=600_000)
    for width in (PHONE, DESKTOP):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.evaluate(SETTLE)
        for state, text in tab.evaluate(INSPECT):
            yield width, state, text


def test_every_formula_is_whole_or_says_that_it_scrolls(site, tab):
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    pages = [path for path in site.rglob("*.html") if path != site / "index.html"]  # a redirect
    found = [(path.stem, *each) for path in pages for each in formulas(tab, path)]

    assert [each for each in found if each[2] not in ("whole", "scrolls")] == []
    assert {state for page, _, state, _ in found if page == "kkt-lemma"} == {"whole"}
    assert {page for page, *_ in found} >= {path.stem for path in ROOT.glob("notebooks/*.ipynb")}
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []

    # The test can fail: take away the cue, and then the typesetter.
    for script, fault in [("site.js", "cut off"), ("mathjax/tex-chtml.js", "not typeset")]:
        (site / "_static" / script).unlink()
        assert fault in {state for _, state, _ in formulas(tab, site / "docs/optimal-proof.html")}
