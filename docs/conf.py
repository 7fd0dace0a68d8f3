"""Sphinx settings. `make docs` builds the site in build/docs, and needs no network."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

sys.path.insert(0, str(Path(__file__).parent))

from public_api import public_objects

project = "meco-env"
release = installed_version("meco-env")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.katex"]

# Pages are ordinary Markdown, with links to headings and with equations between dollar signs.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give each argument's shape and unit
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False  # those of other libraries follow other conventions
napoleon_use_ivar = True
napoleon_custom_sections = [
    "Actions",
    "Observations",
    "Rewards",
    "Info",
    "Episode End",
]
python_maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"

# The extension ships KaTeX's scripts, but would fetch its style sheet and fonts from the web.
# MathML needs neither, because the browser draws it. So only the extension's own sheet is named.
# The macro adds the spaces around "ln" that Chromium leaves out.
katex_options = r'output: "mathml", macros: {"\\ln": "\\,\\mathrm{ln}\\,"}'
katex_css_path = "katex-math.css"

html_theme = "furo"
html_title = f"meco-env {release}"
html_static_path = ["_static"]
html_css_files = ["equations.css"]
html_show_copyright = False
html_copy_source = False


def check_api_reference(app: Sphinx, env: BuildEnvironment) -> None:
    """Warn of each public name that has no entry. `make docs` treats a warning as an error."""
    documented = {name for name, *_ in env.get_domain("py").get_objects()}
    for name in public_objects():
        if name not in documented:
            logging.getLogger(__name__).warning(
                f"{name} is public but has no entry in the API reference; "
                "give it a docstring, and list it in docs/api/ or on its problem's page"
            )


def drop_description(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Leave out an env class's Description, because its problem's page gives the model in full."""
    if "Description:" in lines and "Actions:" in lines:
        del lines[lines.index("Description:") : lines.index("Actions:")]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", drop_description, priority=400)  # before Napoleon
    app.connect("env-check-consistency", check_api_reference)
