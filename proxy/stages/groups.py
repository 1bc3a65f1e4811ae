"""The facts on which the checks' codes rest. Each counts once, however many codes report it."""

IDENTITY = "borrowed identity"
LOOKALIKE = "look-alike domain"
DIVERSION = "diverted reply"
THROWAWAY = "throw-away sender"
DISGUISE = "disguised text"
BAIT = "header bait"
UNSOUND_SENDER = "authentication"
"""From is not proven, or the sending server is badly set up.

An honest web host or forwarder shows several such signs at once, and more of them with DNS on. So
together they make a mail gray at most.
"""
