"""Schema, migrations and queries, one module a subject. No SQL stands anywhere else."""
