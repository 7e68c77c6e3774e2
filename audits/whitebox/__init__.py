"""Privacy curves computed from the law of the output, which reach the small δ that sampling cannot see."""
