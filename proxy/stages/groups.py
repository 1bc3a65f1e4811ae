"""The facts on which the checks' codes rest. Each counts once, however many codes report it."""

IDENTITY = "borrowed identity"
LOOKALIKE = "look-alike domain"
DIVERSION = "diverted reply"
THROWAWAY = "throw-away sender"
DISGUISE = "disguised text"
BAIT = "header bait"
ACCOUNT_THREAT = "account_threat"
"""Shared with the rules that find such a threat in the text."""
UNSOUND_SENDER = "authentication"
"""From is not proven, or the sending server is badly set up.

An honest web host or forwarder shows several such signs at once, and more of them with DNS on. So
together they make a mail gray at most.
"""
