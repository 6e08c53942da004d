"""A design that was stored, opened again: checked, with its own C, and with the faults that are known in it."""
