"""Sphinx settings for `make docs`. The pages are plain Markdown; what only the site has is in `site/`."""

import sys
from pathlib import Path

import ddmvar

sys.path.insert(0, str(Path(__file__).with_name("site")))

project, release = "ddmvar", ddmvar.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "from_code", "mathml"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True

html_theme, html_title = "furo", f"ddmvar {release}"
html_math_renderer = "mathml"
html_static_path, html_css_files = ["site/style.css"], ["style.css"]
html_show_copyright = html_copy_source = False

# Lightning's own docstrings need its own extensions.
autodoc_inherit_docstrings = False
