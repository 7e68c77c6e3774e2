"""Outcomes, statistics, events and bounds, for both `audit` and `check`."""
