"""Audits of the clipped mean, its people, its groups and its budgets."""
