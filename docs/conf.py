"""Sphinx settings."""

project = "aniso_spreg"
author = "the aniso_spreg developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
exclude_patterns = ["_build"]
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
html_theme_options = {"page_width": "1100px"}
html_show_copyright = False
