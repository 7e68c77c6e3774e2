"""The mechanisms as deterministic functions of data and noise. Their transcripts are not private."""
