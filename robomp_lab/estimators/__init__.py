"""The estimators of robomp_lab."""
