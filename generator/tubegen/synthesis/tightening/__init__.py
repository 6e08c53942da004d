"""The response to a disturbance, from which the tube and the tightened limits follow."""
