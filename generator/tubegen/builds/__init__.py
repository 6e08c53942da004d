"""What `tubegen build` writes, and what the controller in it costs on the core."""
