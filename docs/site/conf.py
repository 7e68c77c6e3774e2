"""Sphinx's settings for docs/build."""

import contextlib
import importlib
import io
import os
import re
from collections.abc import Iterator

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
highlight_language = "none"

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
napoleon_attr_annotations = False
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
# A summary is fetched, which a browser forbids for a site that is opened from a folder.
html_show_search_summary = False
html_math_renderer = "mathml"

# Formulas within a sentence are plain text, as in σ_N or e^(ε/2), so that the Markdown stays readable.
SCRIPT = re.compile(
    r"(?<=\S)_(?:\{(?P<sub_group>[^}]*)\}|(?P<sub>[A-Za-z]+|[α-ωℓ]))"
    r"|\^(?:\((?P<sup_group>(?:[^()]|\([^()]*\))*)\)|(?P<sup>[^\s·,;:()/]*[^\s·,;:()/.]))"
)


def with_scripts(text: str) -> Iterator[nodes.Node]:
    end = 0
    for found in SCRIPT.finditer(text):
        script = nodes.subscript if found[0].startswith("_") else nodes.superscript
        yield nodes.Text(text[end : found.start()])
        yield script("", "", *with_scripts(found[found.lastgroup]))
        end = found.end()
    yield nodes.Text(text[end:])


def set_scripts(app: Sphinx, page: nodes.document) -> None:
    if not app.env.docname.startswith("api/"):
        for text in list(page.findall(nodes.Text)):
            if isinstance(text.parent, nodes.paragraph | nodes.emphasis | nodes.strong) and SCRIPT.search(text):
                text.parent.replace(text, list(with_scripts(text)))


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
    app.connect("doctree-read", set_scripts)
    app.add_directive("command-help", CommandHelp)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
