"""Setting up, checking and keeping an installation."""
