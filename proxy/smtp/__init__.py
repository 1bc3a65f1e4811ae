"""The listener and its worker processes."""
