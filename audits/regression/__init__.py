"""`compare` and `conform`, for every estimator. See docs/regression-testing.md."""
