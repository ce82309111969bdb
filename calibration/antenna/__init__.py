"""Receiver antenna patterns."""
