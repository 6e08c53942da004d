"""What design.json and its spec state, read into arrays of known shape."""
