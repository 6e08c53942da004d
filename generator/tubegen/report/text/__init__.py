"""Results as paragraphs, tables and plain data."""
