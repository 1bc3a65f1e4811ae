"""Finds anomalies among log events."""
