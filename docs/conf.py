"""Sphinx's settings for `make docs`."""

import hstcut

project = "hstcut"
release = hstcut.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"hstcut {release}"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # 100 columns fit
html_show_copyright = False
html_copy_source = False

default_role = "literal"  # `name` in a docstring is code, as it is in Markdown
smartquotes = False  # or --flags would get dashes
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say what each argument takes
napoleon_use_ivar = True
