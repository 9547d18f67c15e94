"""Sphinx settings. The notebooks are copied in, and shown with their stored output."""

import shutil
from pathlib import Path

from aniso_spreg import __version__

DOCS = Path(__file__).parent

project = "aniso_spreg"
author = "the aniso_spreg developers"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_merge_streams = True
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
# A plain list: as variables, attributes would link to those of the same name in other classes.
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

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


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", link_to_the_copies)
