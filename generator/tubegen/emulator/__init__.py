"""Cortex-M cores on unicorn and on QEMU, with an exact count of their instructions."""
