"""The set-point and the scales: from the system in the user's units to the prediction model."""
