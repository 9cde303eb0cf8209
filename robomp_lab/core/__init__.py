"""Losses, scales, selection rules, the pursuit loop and its compiled twin."""
