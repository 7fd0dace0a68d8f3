"""Readers of tables, traces and slots."""
