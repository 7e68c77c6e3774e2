"""The ladder mean (docs/proofs/ladder.md)."""
