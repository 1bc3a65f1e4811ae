"""What becomes of a judged mail: header edits, the next hop, quarantine and release."""
