"""What every HTML report shares: it is one file, with no script and nothing to fetch."""

from html import escape

_STYLE = """
:root { --x: #0072b2; --x-prime: #e69f00; --event: #dcdcdc; --forbidden: #fbdcd5; --alarm: #b3261e; }
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 64rem; margin: 0 auto;
  padding: 1rem; overflow-wrap: anywhere; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #ddd; white-space: nowrap; }
section { border-top: 1px solid #bbb; margin-top: 2rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1rem; }
dt { font-weight: 600; } dd { margin: 0; }
.alarm { color: var(--alarm); font-weight: 600; }
.plots { display: flex; flex-wrap: wrap; gap: 1rem; } figure { margin: 0; flex: 1 1 22rem; }
figcaption { font-size: 13px; } figcaption span { white-space: nowrap; margin-right: .8rem; }
figcaption i { display: inline-block; width: .9em; height: .9em; margin-right: .3em; }
svg text { font-size: 12px; text-anchor: middle; } svg .end { text-anchor: end; }
figure.alone { max-width: 40rem; } .changed { background: #fff3d6; font-weight: 600; }
pre { background: #f4f4f4; padding: .6rem; font-size: 13px; }
.x { fill: var(--x); background: var(--x); } .x-prime { fill: var(--x-prime); background: var(--x-prime); }
.event { fill: var(--event); background: var(--event); shape-rendering: crispEdges; }
.forbidden { fill: var(--forbidden); background: var(--forbidden); }
.claim { fill: var(--alarm); background: var(--alarm); border-radius: 50%; }
.axis { fill: none; stroke: #555; }
.estimate { fill: none; stroke: var(--x); stroke-width: 2; border-bottom: 2px solid var(--x); }
.bound { fill: none; stroke: #000; stroke-width: 1.5; stroke-dasharray: 5 3; border-bottom: 2px dashed #000; }
"""


def document(title: str, body: str) -> str:
    """`title` is text, and `body` is HTML."""
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{escape(title)}</title><style>{_STYLE}</style></head><body>
{body}</body></html>
"""


def legend(keys: dict[str, str]) -> str:
    entries = " ".join(f'<span><i class="{style}"></i>{text}</span>' for style, text in keys.items())
    return f"<figcaption>{entries}</figcaption>"
