"""Simulator, verification, operator comparison, plots and reports."""
