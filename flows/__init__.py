"""Prefect flows, settings and the command line: what runs, and in what order."""
