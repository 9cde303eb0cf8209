"""Notebooks as a site of plain files, which needs no server."""
