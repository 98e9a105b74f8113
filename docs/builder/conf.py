"""Sphinx's settings."""

from hinfsyn import __version__

project = "hinfsyn"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docs.builder.rendering"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

default_role = "py:obj"  # a name in backticks links to its page, if it has one
autodoc_typehints = "none"  # the docstrings give the types in the user's words
autodoc_preserve_defaults = True
add_module_names = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which allows several names on a line
napoleon_use_param = False
napoleon_use_rtype = False
maximum_signature_line_length = 100
toc_object_entries = False

html_theme = "furo"
html_title = f"hinfsyn {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["math.css"]
html_copy_source = False
html_show_copyright = False
