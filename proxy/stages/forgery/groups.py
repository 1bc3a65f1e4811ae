"""The facts on which the stage's codes rest. Each counts once, however many codes report it."""

IDENTITY = "borrowed identity"
LOOKALIKE = "look-alike domain"
DIVERSION = "diverted reply"
THROWAWAY = "throw-away sender"
DISGUISE = "disguised text"
BAIT = "header bait"
AUTHENTICATION = "authentication"
"""Shared with the failures of the auth stage."""
CARELESS = "careless sender"
"""A badly set up server shows several of these at once, so together they make gray at most."""

PASSED_ON = frozenset({"AUTH_LIST", "AUTH_FORWARDED", "AUTH_ARC_TRUSTED"})
"""The auth stage's proof that a list or a forwarder handled the mail."""
PROVEN = PASSED_ON | {"AUTH_ALIGNED"}
CONSISTENT = frozenset({"LINK_ALL_OWN", "LINK_OWN_NAME"})
"""The sender writes under its own name and links to its own site, as an honest shop does."""
KNOWN_PERSON = frozenset({"AUTH_REPLY", "AUTH_CORRESPONDENT"})
