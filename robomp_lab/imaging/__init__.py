"""The imaging of robomp_lab."""
