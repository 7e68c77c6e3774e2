"""The fast path beside the reference, on one table and the same noise. See docs/regression-testing.md."""
