"""The checks. Each reads a mail and returns findings; none edits or decides."""
