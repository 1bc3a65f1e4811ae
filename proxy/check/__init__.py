"""The check port, for clients of spamd and Rspamd. It translates, and decides nothing."""
