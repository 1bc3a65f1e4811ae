"""The responder: checkspam@, the addresses for reports, spam traps and quarantine summaries.

`router` leads a request through the other modules: `admission` identifies the requester, `forwards`
finds the reported messages, `rescan` scans them, `explanation` puts the result into words, and
`composer` writes the reply.
"""
