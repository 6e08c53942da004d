"""Every switch, constant, table and field that the C runtime can name. sources.py keeps those in use."""
