"""From events to anomalies."""
