"""Logs of a machine, as people save them."""
