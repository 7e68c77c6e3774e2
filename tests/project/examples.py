"""Runs the manual's Python examples. `python -m tests.project.examples` rewrites the output and pictures that it shows.

The blocks of one page run in order and share their variables. A `text` block straight after one is what it prints.
"""

import contextlib
import io
import math
import re
import shutil
import tempfile
import textwrap
from decimal import Decimal
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(?P<code>.*?)^```\n(\n```text\n(?P<shown>.*?)^```\n)?", re.M | re.S)
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
DURATION = re.compile(r"\bin\s+[\d.]+\s+s\b")
WIDTH = 110


def text_of(page):
    return page.read_text(encoding="utf-8")


def run(page, folder):
    """Each example of the page, with what it printed. Whatever the examples save goes into the folder."""
    scope, results = {"__name__": "example"}, []
    for example in EXAMPLE.finditer(text_of(page)):
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(example["code"], str(page), "exec"), scope)
        results.append((example, printed.getvalue()))
    return results


def is_current(shown, printed):
    """Whether the two have the same words and, up to what differs between machines, the same numbers."""
    old, new = (NUMBER.split(" ".join(DURATION.sub("", text).split())) for text in (shown, printed))
    return old[::2] == new[::2] and all(map(_is_close, old[1::2], new[1::2]))


def _is_close(shown, printed):
    """A last digit may be one off, and a rounding error may be any other."""
    old, new = (Decimal(number.replace(",", "")) for number in (shown, printed))
    last_digit = Decimal(1).scaleb(min(old.as_tuple().exponent, new.as_tuple().exponent))
    return abs(old - new) <= last_digit or math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)


def rewrite(page):
    text = text_of(page)
    with tempfile.TemporaryDirectory() as folder:
        for example, printed in reversed(run(page, folder)):
            if example["shown"] is not None and not is_current(example["shown"], printed):
                lines = (textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in printed.splitlines())
                text = text[: example.start("shown")] + "\n".join(lines) + "\n" + text[example.end("shown") :]
        for picture in Path(folder).glob("*.png"):
            shutil.copy(picture, page.parent)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for page in PAGES:
        if any(example["shown"] is not None for example in EXAMPLE.finditer(text_of(page))):
            rewrite(page)
            print(page.relative_to(ROOT))
