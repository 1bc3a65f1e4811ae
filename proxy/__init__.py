"""checkspam: a content filter for Postfix.

The interface for other programs is `proxy.api`. Every other module is internal.
"""
