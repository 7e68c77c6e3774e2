"""What each estimator's conformance audit is made of: scenes, and checks of the randomness."""
