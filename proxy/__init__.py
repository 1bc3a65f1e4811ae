"""checkspam: a content filter for Postfix."""
