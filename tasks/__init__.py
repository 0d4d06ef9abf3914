"""Prefect tasks, one thin step each, and the rendering of reports."""
