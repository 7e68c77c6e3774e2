"""Step 4: the cryptographic generator and the samplers."""
