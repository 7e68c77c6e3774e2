"""Empirical privacy audits, for any mechanism. See docs/audits.md."""

from privmean.audits.blackbox.audit import Audit, Witness, audit
from privmean.audits.search.checking import assert_private, check
from privmean.audits.search.errors import CheckError
from privmean.audits.search.reproduction import replay
from privmean.audits.search.verdict import Leak, Verdict

__all__ = ["Audit", "CheckError", "Leak", "Verdict", "Witness", "assert_private", "audit", "check", "replay"]
