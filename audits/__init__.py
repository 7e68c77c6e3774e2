"""Privacy audits."""
