"""Sphinx settings. The notebooks are copied in, and shown with their stored output."""

import logging
import shutil
from pathlib import Path

from aniso_spreg import __version__

DOCS = Path(__file__).parent
HIDDEN_COLON = "\N{FULLWIDTH COLON}"

project = "aniso_spreg"
author = "the aniso_spreg developers"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.intersphinx", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
smartquotes = False  # so that an option such as "lag" can be copied
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_merge_streams = True
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_param = False  # so that "y, x" stays one entry
# A plain list: as variables, attributes would link to those of the same name in other classes.
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

intersphinx_mapping = {
    "geopandas": ("https://geopandas.org/en/stable", None),
    "libpysal": ("https://pysal.org/libpysal/stable", None),
    "pandas": ("https://pandas.pydata.org/docs", None),
    "spreg": ("https://pysal.org/spreg", None),
}
intersphinx_timeout = 5
napoleon_preprocess_types = True
napoleon_type_aliases = {name: f"~pandas.{name}" for name in ("DataFrame", "Series")}

html_theme = "furo"
html_title = f"aniso_spreg {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False


def copy_notebooks(app):
    """Sphinx reads only what lies under docs/, and a symbolic link would not survive a clone on Windows."""
    target = DOCS / "notebooks"
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir()
    for notebook in (DOCS.parent / "notebooks").glob("*.ipynb"):
        text = notebook.read_text(encoding="utf-8").replace("](../docs/", "](../")
        (target / notebook.name).write_text(text, encoding="utf-8")


def link_to_the_copies(app, name, source):
    """Pages link to the notebooks where they lie in the repository, one folder above their copies."""
    source[0] = source[0].replace("../notebooks/", "notebooks/")


def hide_colons(app, what, name, member, options, lines):
    """Napoleon would take whatever precedes a colon in a property's first line for its type."""
    if lines and what in ("property", "attribute"):
        lines[0] = lines[0].replace(": ", HIDDEN_COLON)


def restore_colons(app, what, name, member, options, lines):
    lines[:] = [line.replace(HIDDEN_COLON, ": ") for line in lines]


def is_not_about_the_network(record):
    """Offline, the names of other packages stay plain text. That is no fault of the manual."""
    return "failed to reach any of the inventories" not in str(record.msg)


def setup(app):
    logging.getLogger("sphinx.sphinx.ext.intersphinx").addFilter(is_not_about_the_network)
    app.connect("autodoc-process-docstring", hide_colons, priority=400)
    app.connect("autodoc-process-docstring", restore_colons, priority=600)
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", link_to_the_copies)
