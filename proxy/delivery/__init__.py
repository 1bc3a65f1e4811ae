"""What follows a decision: the next hop, the quarantine, notices and reports."""
