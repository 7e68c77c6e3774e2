"""`audits.check`: a search for the pair of tables and the event that refute a claim."""
