"""Our own addresses: checkspam@, the training addresses and spam traps.

`router` takes a forward one way: `admission` says who asks, `forwards` finds the mail, `rescan`
judges it, `explanation` puts that into words, `letters` writes the reply and `replies` sends it.
"""
