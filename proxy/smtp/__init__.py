"""The SMTP and LMTP front end, to which Postfix hands mail after the queue."""
