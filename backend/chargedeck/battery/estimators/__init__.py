"""State-of-charge estimators. `pack.PackEstimator` is the one interface to all of them."""
