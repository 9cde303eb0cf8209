"""Figures for readers with no Python: their states are recorded, and a page replays them."""
