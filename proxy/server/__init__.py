"""The processes of `serve`: the supervisor, its workers, and their sockets and metrics."""
