"""Step 2: choose thresholds and noise scales from the public values (n, d, epsilon, delta) alone."""
