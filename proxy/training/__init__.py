"""Teaches the models from labelled mail, and measures how well they do."""
