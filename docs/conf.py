"""Sphinx settings: ``sphinx-build -W docs docs/_build``."""

import hgmfam

project = "hgmfam"
author = "The hgmfam developers"
copyright = f"2026, {author}"
release = hgmfam.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx_copybutton"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
exclude_patterns = ["_build"]
default_role = "code"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": ["page-toc"]}
html_sidebars = {"index": []}
html_static_path = ["_static"]
html_css_files = ["custom.css"]

# Copy an example without its prompts and output, and put no button on printed output.
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True
copybutton_selector = "div:not(.highlight-text) > div.highlight > pre"
