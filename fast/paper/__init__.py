"""Algorithms 1–5 of [DHK23]. A file here has the name of its twin in reference/."""
