"""From entries to the way of one mail."""
