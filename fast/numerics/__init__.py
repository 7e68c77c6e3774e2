"""What several estimators compute with: wide floats, moments, products and the JIT decorator."""
