"""Dictionaries, noise models, synthetic problems, data sets and files.

Import from its modules, each of which lists its public names in ``__all__``.
"""
