from tests.smtp.conftest import sink  # noqa: F401
