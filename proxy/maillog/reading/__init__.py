"""Reads files and sockets into log entries: a time, a host, a program and a text."""
