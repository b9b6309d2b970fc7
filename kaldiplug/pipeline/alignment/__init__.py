"""The parts of `align`."""
