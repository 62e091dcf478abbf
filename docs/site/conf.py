"""Sphinx's settings. `make docs` builds the Markdown pages of the checkout into `site/`.

The source folder is the checkout's root, so a link that works in plain Markdown works on the site.
"""

import shutil
import sys
from pathlib import Path

from pygments.lexers import TextLexer

from uip_gym import __version__

sys.path.insert(0, str(Path(__file__).parent))

# The sidebar. A page that is missing here fails the build.
NAVIGATION = {
    "Tutorials": "tutorials/researcher tutorials/seller tutorials/broker",
    "Reinforcement learning": "environments shops agents learning benchmark evaluate "
    "benchmark-results",
    "Your own market": "files listings fitting solve",
    "Freight": "freight carriers freight-policies quote freight-agents",
    "Background": "glossary model methods paper speed limits",
    "API reference": "api/uip_gym api/environments api/freight api/uip_baselines api/uip_agents "
    "api/uip_bench api/commands",
    "The project": "../CHANGELOG ../CONTRIBUTING architecture",
}

project, release = "uip-gym", __version__
root_doc = "README"
include_patterns = ["*.md", "docs/**"]
exclude_patterns = [".*", "site"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "reference"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that "$2 or $3" stays money
myst_heading_anchors = 4
smartquotes = False  # it would turn --flag into a dash

default_role = "literal"  # docstrings put code between single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
python_use_unqualified_type_names = True
autodoc_preserve_defaults = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"uip-gym {release}"
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = html_show_copyright = False


def _add_navigation(app, name, source):
    if name == root_doc:
        for caption, pages in NAVIGATION.items():
            entries = "".join(f"docs/{page}\n" for page in pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _add_index(app, error):
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_navigation)
    app.connect("build-finished", _add_index)
