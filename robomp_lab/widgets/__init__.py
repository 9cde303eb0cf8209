"""The widgets of robomp_lab."""
