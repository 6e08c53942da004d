"""Bounds where the errors cannot be read off: behind sensors, or beside a load that is not logged."""
