"""The tables that a function is tried on."""
