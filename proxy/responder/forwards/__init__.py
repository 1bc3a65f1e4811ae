"""Finds the mail that a user asks about, however their program forwarded it."""
