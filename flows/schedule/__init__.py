"""Running unattended: market clocks, the wait for files, the deployments and their health."""
