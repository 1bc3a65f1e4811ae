"""Counts and limits of outgoing mail, and who sent a held copy."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "outgoing_counts",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("account", sa.Text(), nullable=False),
        sa.Column("time", sa.Float(), nullable=False),
        sa.Column("recipients", sa.Integer(), nullable=False),
        sa.Column("reservation", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_outgoing_counts"),
    )
    op.create_index("ix_outgoing_counts_account_time", "outgoing_counts", ["account", "time"])
    op.create_index("ix_outgoing_counts_reservation", "outgoing_counts", ["reservation"])
    op.create_table(
        "outgoing_limits",
        sa.Column("account", sa.Text(), nullable=False),
        sa.Column("per_hour", sa.Integer(), nullable=True),
        sa.Column("per_day", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("account", name="pk_outgoing_limits"),
    )
    for name in ("sent_by", "account"):
        op.add_column("quarantine_copies", sa.Column(name, sa.Text(), nullable=True))
        op.create_index(f"ix_quarantine_copies_{name}", "quarantine_copies", [name])
