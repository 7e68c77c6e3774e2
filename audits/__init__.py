"""Empirical privacy audits, for any mechanism. See docs/audits.md."""

from privmean.audits.blackbox.audit import Audit, Witness, audit

__all__ = ["Audit", "Witness", "audit"]
