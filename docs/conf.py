"""The site's settings. `make docs` builds it."""

import shutil
import sys
from importlib.metadata import version as installed_version
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "_extensions"))
# Sphinx reads only what lies under its own folder.
shutil.rmtree(HERE / "notebooks", ignore_errors=True)
shutil.copytree(HERE.parent / "notebooks", HERE / "notebooks")

project, author, release = "erratic", "The erratic contributors", installed_version("erratic")
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinxcontrib.bibtex",
    "checks",
    "gallery",
    "mathml",
]
exclude_patterns = ["_*", "**/.ipynb_checkpoints"]

html_theme, html_title = "furo", "erratic"
html_static_path, html_css_files = ["_static"], ["site.css"]
html_math_renderer = "mathml"
html_show_copyright = html_show_sphinx = False
html_sourcelink_suffix = ""  # so that a notebook downloads as one
smartquotes_action = "D"  # Dashes only, as the quotes in the docstrings are Python's.

myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 1200, True
nb_execution_in_temp = True
# Warnings name local paths, and a printed fit shows its own notices.
nb_output_stderr = "remove"

default_role = "py:obj"
autodoc_typehints, autodoc_member_order, autodoc_inherit_docstrings = "none", "bysource", False
napoleon_use_ivar = True
toc_object_entries_show_parents = "all"

bibtex_bibfiles, bibtex_reference_style, bibtex_default_style = ["references.bib"], "author_year", "plain"

doctest_global_setup = "from sample_data import *"
