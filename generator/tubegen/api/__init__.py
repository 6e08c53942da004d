"""The public classes and functions. They may use every other folder but the command line."""
