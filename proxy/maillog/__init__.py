"""Postfix log analysis.

A line goes one way: `reading` makes it an entry, `joining` an event, `detection` an anomaly, and
`report` lays that out. `analyser` chains these; `batch` feeds it files, and `listener` live syslog.
"""
