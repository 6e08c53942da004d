"""A calibration in words, plots and a page."""
