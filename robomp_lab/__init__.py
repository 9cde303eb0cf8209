"""Robust sparse coding, with widgets that show why it works."""
