"""Lower bounds on ε from the outputs of a mechanism alone."""
