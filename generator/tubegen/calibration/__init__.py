"""Bounds on W, the noise and the loads from logs, and whether the model fits them."""
