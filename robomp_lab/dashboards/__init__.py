"""The dashboards of robomp_lab."""
