"""Opening a target as the settings describe it."""

from flows.settings import TargetSettings
from storage.targets import Target, open_target


def open_configured(target: TargetSettings) -> Target:
    return open_target(target.url, target.format, target.storage_options)
