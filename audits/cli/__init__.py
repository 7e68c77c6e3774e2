"""The `privmean-audit` command."""

from privmean.audits.cli.program import main

__all__ = ["main"]
