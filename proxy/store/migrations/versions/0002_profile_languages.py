"""Each user can say which languages their good mail is written in."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("profiles", sa.Column("languages", sa.JSON(), nullable=True))
