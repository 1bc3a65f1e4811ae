"""Settings for the milter, which Postfix asks during SMTP."""

from proxy.settings.section import Address, Section, setting


class Milter(Section):
    """[Refusing mail during SMTP](milter.md). The limits and networks of `[listen]` apply."""

    address: Address | None = setting(
        None, "Where Postfix's `smtpd_milters` reaches us. Unset: there is no milter."
    )
    timeout: float = setting(
        30, "Seconds for one mail. After them Postfix queues it for the proxy.", gt=0, le=240
    )
    reject_dmarc: bool = setting(
        False,
        "Refuse mail that fails DMARC under `p=reject`, unless a trusted forwarder or a known "
        "list explains it.",
    )
    sign_bounces: bool = setting(False, "Sign Postfix's own bounces with our DKIM keys.")
