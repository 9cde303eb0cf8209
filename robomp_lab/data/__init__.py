"""Dictionaries, noise models, synthetic problems, data sets and files."""
