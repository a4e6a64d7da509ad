"""The documentation site. In the repository's root: sphinx-build -W -c docs . build/html

The whole repository is the source, so a relative link means the same in the site as in a clone.
"""

import inspect
from pathlib import Path

from numpydoc.docscrape import NumpyDocString

import rankreg

project = "rankreg"
author = "The rankreg developers"
release = rankreg.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",  # the site carries its own MathJax, and so needs no network
]
root_doc = "docs/contents"
include_patterns = ["*.md", "data/*.md", "docs/**", "benchmarks/**.md", "vignettes/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "docs/_site"]
templates_path = [str(Path(__file__).parent / "_site" / "templates")]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_allow_space = False  # "$5 and $6" is money
nb_execution_mode = "off"  # the tests run the notebooks; the site shows their stored outputs
nb_merge_streams = True
smartquotes_action = "D"  # dashes only: the quotes in "auto" are Python's

default_role = "py:obj"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"rankreg {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "home.html"}
html_sidebars = {"**": ["pages.html"]}
html_copy_source = False
html_show_copyright = False
html_theme_options = {
    "logo": {"link": "README"},
    "navbar_center": [],
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
    "footer_start": [],
}
copybutton_exclude = ".linenos, .gp, .go"


def inherit_attributes(app, what, name, thing, options, lines):
    """Give a class the Attributes of its parents, as autodoc gives it their methods."""
    if what == "class" and thing.__module__ != "rankreg.sklearn":
        for parent in thing.__mro__[1:]:
            for field in NumpyDocString(inspect.cleandoc(parent.__doc__ or ""))["Attributes"]:
                lines += ["", "Attributes", "-" * 10, f"{field.name} : {field.type}"]
                lines += [f"    {line}" for line in field.desc]


def keep_colons(app, what, name, thing, options, lines):
    """Napoleon reads all before a property's first colon as its type, so give it an empty one."""
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"


def hide_constructors(app, what, name, thing, options, signature, returns):
    """Results come from the functions, and their constructors are private."""
    if what == "class" and thing.__module__ != "rankreg.sklearn":
        return "", None
    return None


def setup(app):
    for step in (inherit_attributes, keep_colons):
        app.connect("autodoc-process-docstring", step, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", hide_constructors)
