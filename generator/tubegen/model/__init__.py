"""The prediction model and its signals; the design as a value, and its stored form."""
