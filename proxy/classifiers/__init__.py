"""Features, classifiers and measured precision."""
