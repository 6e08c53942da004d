"""The user's Problem: a spec that has been checked."""
