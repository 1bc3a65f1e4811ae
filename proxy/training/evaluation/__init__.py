"""Measures accuracy on labelled mail, in a scratch state."""
