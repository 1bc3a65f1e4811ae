"""Clients for the servers that we ask: DNS and its block lists, clamd, spamd, IMAP and SMTP."""
