"""The experiments of robomp_lab."""
