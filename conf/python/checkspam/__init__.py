"""The Python interface under the project's own name. It is the same as `proxy.api`."""

from proxy.api import *  # noqa: F403
from proxy.api import __all__ as __all__
