"""From Postfix's entries to events, with each mail's lines joined."""
