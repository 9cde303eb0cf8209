"""Sphinx's settings: ``make docs`` builds the site, and needs no network."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import robomp_lab
from docs import contents, live_gallery, reference_pages

project = html_title = "robomp_lab"
release = robomp_lab.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinxarg.ext",
]
myst_heading_anchors = 3  # so that links to headings are spelled as on GitHub
default_role = "py:obj"
highlight_language = "python"
smartquotes_action = "qe"  # two hyphens start a flag, and must not become a dash

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, with their shapes
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_theme_options = {"header_links_before_dropdown": 6, "footer_start": [], "footer_end": []}
html_sidebars = {name: [] for name in ("index", "start", "widgets", "architecture")}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_sourcelink = False


def setup(app):
    """Write the generated reference, the tables of contents and the live gallery."""
    reference_pages.write()
    app.connect("source-read", contents.add_toctrees)
    app.connect("source-read", live_gallery.put_frames)
    app.connect("build-finished", live_gallery.export_examples)
