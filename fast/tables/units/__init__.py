"""People and groups: any input as units, each of which has one part in each of its groups (docs/proofs/units.md)."""

from privmean.fast.tables.units.convert import Units, as_units

__all__ = ["Units", "as_units"]
