"""The privmean command."""
