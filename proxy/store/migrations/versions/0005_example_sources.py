"""Labelled mail remembers its sender and campaign, to limit the labels that the filter makes."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "example_sources",
        sa.Column("identity", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("source", sa.BigInteger(), nullable=False),
        sa.Column("is_spam", sa.Boolean(), nullable=False),
        sa.Column("self_made", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("identity", "owner", "source", name="pk_example_sources"),
    )
    op.create_index(
        "ix_example_sources_source_self_made_is_spam",
        "example_sources",
        ["source", "self_made", "is_spam"],
    )
