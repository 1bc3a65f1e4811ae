"""Turns Postfix's log entries into events, joining the lines of each mail."""
