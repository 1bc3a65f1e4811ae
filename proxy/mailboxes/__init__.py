"""Our own addresses: checkspam@, the training addresses and spam traps."""
