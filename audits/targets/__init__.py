"""Named audits: what one is, the pairs that strain a mean, and the findings."""
