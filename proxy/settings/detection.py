"""Settings for the forgery and links stages."""

from pathlib import Path

from proxy.settings.section import Domain, Section, setting


class Forgery(Section):
    """Who a mail may not pretend to be."""

    brand_files: list[Path] = setting(
        [], "TOML files with more brands, or with more names and domains for the shipped ones."
    )
    protected_names: list[str] = setting(
        [],
        "People whose names an outside sender should not use. The names under which our users"
        " write are protected without being listed.",
    )


class Links(Section):
    """Links in a mail. None is ever fetched."""

    warn: bool = setting(False, "Put a visible warning beside each deceptive link in the body.")
    trusted_domains: list[Domain] = setting(
        [], "Links to these domains give no finding. Name your own click counter or link gateway."
    )
