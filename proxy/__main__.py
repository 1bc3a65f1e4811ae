"""`python -m proxy` is the `checkspam` command."""

from proxy.cli.main import main

main()
