"""From files and sockets to entries: a time, a host, a program and a text."""
