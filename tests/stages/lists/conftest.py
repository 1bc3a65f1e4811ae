from tests.support.dns import dns, resolver  # noqa: F401
