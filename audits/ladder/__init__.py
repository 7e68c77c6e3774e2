"""Audits of the ladder mean."""
