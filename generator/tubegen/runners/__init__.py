"""The generated C behind one interface: in this process, or on an emulated core."""
