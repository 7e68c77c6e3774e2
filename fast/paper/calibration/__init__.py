"""Thresholds and noise scales for PRIVMEAN and ADAMEAN, from n, d, epsilon and delta alone."""
