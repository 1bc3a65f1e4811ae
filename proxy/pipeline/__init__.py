"""Runs the stages on a mail and decides its verdict."""
