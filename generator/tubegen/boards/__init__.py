"""Firmware for a board: building it, loading it, and running the controller over its serial port."""
