"""The direction and the login of each mail in the history, and translatable heartbeats."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("messages", sa.Column("direction", sa.Text(), nullable=True))
    op.add_column("messages", sa.Column("login", sa.Text(), nullable=True))
    op.add_column("heartbeats", sa.Column("phrase", sa.JSON(), nullable=True))
