"""The public calls: each reads, plans, draws noise, runs a core and returns a Release."""
