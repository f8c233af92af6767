"""The site is built from the top of the repository, so links work there as on a code host."""

from pathlib import Path

from docutils import nodes
from sphinx.addnodes import download_reference

from privmix_opt import __version__

project = "privmix-opt"
release = __version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # copies MathJax and its fonts into the site
]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "notebooks/README.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "dist"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks carry their outputs, and the tests execute them
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say in words what is accepted
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # one entry may name several
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css", "site.js"]
html_css_files = ["site.css"]
html_js_files = ["site.js"]


def write_front_door(app, error):
    """The root page lies under docs/, and a web server looks for it at the top."""
    if error is None and app.builder.format == "html":
        redirect = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
        Path(app.outdir, "index.html").write_text(redirect, encoding="utf-8")


def keep_summaries_whole(app, what, name, obj, options, lines):
    """Napoleon would read whatever precedes a colon in a property's summary as its type."""
    if what == "property" and lines:
        lines[0] = lines[0].replace(": ", " – ")


def offer_download(app, doctree):
    """Put a link to a notebook's own file under its title."""
    source = Path(doctree["source"])
    if source.suffix == ".ipynb":
        link = download_reference(
            "", "", nodes.Text("Download this notebook"), reftarget=source.name
        )
        rest = nodes.Text(" to run it and use its sliders.")
        doctree.next_node(nodes.section).insert(1, nodes.paragraph("", "", link, rest))


def setup(app):
    app.connect("doctree-read", offer_download, priority=400)  # before Sphinx collects downloads
    app.connect("autodoc-process-docstring", keep_summaries_whole, priority=0)
    app.connect("build-finished", write_front_door)
