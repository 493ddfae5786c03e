"""Sphinx, for `make docs`. The pages are plain Markdown, so they also read well unbuilt."""

import hawkes_pymc

project, author = "hawkes-pymc", "The hawkes-pymc developers"
copyright, release = f"2026, {author}", hawkes_pymc.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*.md", "*/README.md", "models/*/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "out"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # `make notebooks` runs them
default_role = "code"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False  # PyMC's own are in another style
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True  # an attribute that is also a member would otherwise be indexed twice
