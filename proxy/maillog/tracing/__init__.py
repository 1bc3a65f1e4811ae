"""Traces single mails through the log entries."""
