"""Commands. They parse arguments, wire the parts together and print."""
