"""Step 3: kernels and passes over the rows. Nothing they return is private."""
