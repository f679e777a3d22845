"""The settings of the Sphinx site. It builds without a network."""

import skgof

project = "skgof"
release = skgof.__version__
copyright = "The skgof developers"

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "myst_parser",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
myst_heading_anchors = 3
smartquotes = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["wrap.css"]
html_title = "skgof"
html_show_sourcelink = False
html_theme_options = {
    "show_toc_level": 2,
    "navigation_with_keys": False,
    "header_links_before_dropdown": 4,
}
html_sidebars = {"**": []}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"(plot_\w+|demo)\.py",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}


def skip_scikit_learn(app, what, name, member, skip, options):
    """Inherited members link into scikit-learn's own manual, which documents them."""
    is_inherited = str(getattr(member, "__module__", "")).startswith("sklearn")
    return True if is_inherited or name.endswith(("_request", "metadata_routing")) else None


def setup(app):
    app.connect("autodoc-skip-member", skip_scikit_learn)
