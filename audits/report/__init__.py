"""One way to text, JSON and HTML."""
