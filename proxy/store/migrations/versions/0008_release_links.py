"""The links in quarantine summaries, and the users who decline a summary that is for everyone."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "release_links",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("mail_id", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("expires", sa.Float(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_release_links"),
    )
    op.add_column("profiles", sa.Column("summary_declined", sa.Boolean(), nullable=True))
