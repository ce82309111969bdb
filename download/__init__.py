"""The only place that talks to a data service."""
