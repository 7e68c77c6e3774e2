"""`audits.audit`: a lower bound on ε from the outputs on a pair that the user chose."""
