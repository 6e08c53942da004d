"""Cores, boards and compilers, and the linked programs that they make."""
