"""The flow of control in the linked machine code."""
