"""The algorithms line by line, in float64 and in mpmath."""
