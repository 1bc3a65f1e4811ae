"""Who really sent the mail, and whether our users know them."""

from proxy.stages.auth.authentication import authentication_of, results_field
from proxy.stages.auth.stage import AuthStage

__all__ = ["AuthStage", "authentication_of", "results_field"]
