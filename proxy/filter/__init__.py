"""The core. It decides what becomes of a mail and records that, in no particular protocol."""
