"""A Prefect API for the length of a command: the configured one, or a server of our own on loopback."""

from flows.server.session import prefect_session

__all__ = ["prefect_session"]
