"""Sphinx's settings for docs/build."""

import contextlib
import importlib
import io
import os

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.writers.html5 import HTML5Translator

from privmean import __version__

project, release = "privmean", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# Dashes and quotes in flags must stay as they are typed.
smartquotes = False
highlight_language = "none"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
napoleon_custom_sections = [
    "Cells in text",
    "Formats",
    "How keys are matched",
    "Keys and identifiers",
    "Method",
    "Rows and columns",
    "What is read",
]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"privmean {__version__}"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"


def write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script or font from elsewhere."""
    if isinstance(node, nodes.math_block):
        translator.body.append(convert(node.astext(), display="block"))
    else:
        translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


class CommandHelp(SphinxDirective):
    """A section with the `--help` of each listed subcommand. The arguments are the command's module and its name."""

    required_arguments, has_content = 2, True

    def run(self) -> list[nodes.Node]:
        module, command = self.arguments
        os.environ["COLUMNS"] = "88"
        sections: list[nodes.Node] = []
        for name in self.content:
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
                importlib.import_module(module).main([name, "--help"])
            if not printed.getvalue():
                raise self.error(f"{command} has no subcommand {name}")
            title, text = nodes.title(text=f"{command} {name}"), nodes.literal_block(text=printed.getvalue())
            sections.append(nodes.section("", title, text, ids=[f"{command}-{name}"]))
        return sections


def setup(app: Sphinx) -> None:
    app.add_directive("command-help", CommandHelp)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
