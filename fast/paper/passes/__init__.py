"""The passes over the rows that COVSAFE and MEANSAFE make, and their kernels."""
