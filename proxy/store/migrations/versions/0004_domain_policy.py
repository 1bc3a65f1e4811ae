"""Policy can be changed in the console, and an account can administer some domains."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("accounts", sa.Column("domains", sa.JSON(), nullable=True))
    op.create_table(
        "policy_changes",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("setting", sa.Text(), nullable=False),
        sa.Column("value", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("domain", "setting", name="pk_policy_changes"),
    )
