"""The milter front end, which Postfix asks at the end of DATA, before it queues a mail."""
