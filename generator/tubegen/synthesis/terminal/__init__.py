"""Robust invariant terminal sets."""
