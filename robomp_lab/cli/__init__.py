"""The cli of robomp_lab."""
