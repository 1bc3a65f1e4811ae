"""Postfix log analysis."""
