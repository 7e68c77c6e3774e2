"""Audits of PRIVMEAN, ADAMEAN and their parts."""
