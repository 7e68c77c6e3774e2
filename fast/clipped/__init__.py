"""The clipped mean, which is the default (docs/proofs/clipped.md)."""
