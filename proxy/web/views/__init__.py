"""The console's pages, each with its API route. One module a subject."""
