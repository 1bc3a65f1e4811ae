"""Clients for the servers that we ask: DNS, clamd and spamd."""
