"""Checks that real runs of the fast path do what the proofs describe. See docs/regression-testing.md."""
