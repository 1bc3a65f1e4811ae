"""Readers for the files that people give us: mail, lists, tables and settings."""
