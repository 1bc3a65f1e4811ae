"""The two kinds of failure that we expect. Any other exception is a bug of ours."""


class InputError(Exception):
    """A person gave us something that we cannot use. The message names the cause, in one line."""


class TemporaryError(Exception):
    """Something that we need is out of order, and the same request may succeed later."""
