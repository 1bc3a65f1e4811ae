"""Reads what Postfix knows, through its own commands: its settings and its lookup tables."""
