"""The generated C in closed loop with the user's plant."""
